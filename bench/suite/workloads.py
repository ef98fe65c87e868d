# SPDX-License-Identifier: GPL-2.0
"""What is measured: the subjects, the workloads and their variants."""

from dataclasses import dataclass, replace

# klru's settings, in the driver's words. The second does the job of BPF's map.
OURS = {"klru": "defaults", "klru-fixed": "fixed pool fast-hash",
        "klru-mapped": "defaults mapped"}
IN_MODULE = ("klru", "klru-fixed")
SERVERS = ("klru-memcached", "memcached", "redis")
SUBJECTS = (*OURS, "bpf-lru", "rhashtable", "locked-lru", *SERVERS, "lmdb")
PYTHON_PEERS = ("pylibmc", "redis-py", "diskcache")
PYTHON_SUBJECTS = ("klru", *PYTHON_PEERS, "lru_cache")
MODES = ("instructions", "memory", "sharing", "native")

CAPACITY = 65_536
RESIDENT = 60_000
MILLION = 1_000_000
BATCHES = (1, 8, 16, 32, 64)
SHARDS = (1, 4, 8, 32, 64)

KLRU = ("klru",)
MAPPED = ("klru", "klru-mapped", "bpf-lru", "lmdb")
CACHES = (*IN_MODULE, "bpf-lru", "locked-lru")
COUNTED = ("instructions",)
SHARED = ("instructions", "sharing")


@dataclass(frozen=True)
class Workload:
    """The fields from op to value_len are those of the driver's struct job."""

    name: str
    subjects: tuple[str, ...]
    modes: tuple[str, ...]
    op: str
    fill: int
    universe: int
    warmup: int
    ops: int
    capacity: int = CAPACITY
    megabytes: int = 0
    key_len: int = 8
    value_len: int = 8
    settings: str = ""  # beside those of the subject
    in_kernel: bool = True
    from_bpf: bool = False
    repeats: int = 1  # of counts; more where a target rests on how hot keys hash
    on_request: tuple[str, ...] = ()  # further modes, for --mode
    sweep: bool = False  # not part of a whole run

    def variant(self, suffix: str, settings: str = "",
                subjects: tuple[str, ...] = ()) -> "Workload":
        modes = COUNTED if self.ops else self.modes
        return replace(self, name=f"{self.name}-{suffix}", settings=settings, repeats=1,
                       subjects=subjects or self.subjects, modes=modes,
                       on_request=tuple(mode for mode in self.modes + self.on_request
                                        if mode not in modes))

    def large(self) -> "Workload":
        return replace(self.variant("large"), key_len=32, value_len=1024, ops=self.ops // 2)

    def tenfold(self) -> "Workload":
        subjects = tuple(one for one in self.subjects if one in (*OURS, "bpf-lru"))
        return replace(self.variant("10x", subjects=subjects),
                       capacity=self.capacity * 10, fill=self.fill * 10,
                       universe=self.universe * 10, warmup=self.warmup * 10)

    def swept(self, setting: str, value: int, modes: tuple[str, ...]) -> "Workload":
        return replace(self.variant(f"{setting}-{value}", f"{setting}={value}", KLRU),
                       modes=modes, on_request=())

    def may_miss(self) -> bool:
        """Return whether the hit ratio is the subject's own doing."""
        return self.op in ("read-through", "mixed")

    def hit_ratios(self) -> tuple[float, float]:
        """Return the bounds outside which a subject has not done this work."""
        if self.may_miss():
            return 0.5, 0.9
        if not self.ops:
            return 0.99, 1  # BPF's map evicts a little before it is full
        return (1, 1) if self.op.startswith("get") and self.universe else (0, 0)


# The warm-up turns the order over more than once, so that klru is in its steady state.
HIT = Workload("hit", (*IN_MODULE, "bpf-lru", "rhashtable", "locked-lru"), SHARED, "get",
               fill=RESIDENT, universe=RESIDENT, warmup=8 * CAPACITY, ops=4 * CAPACITY, repeats=3)
MISS = replace(HIT, name="miss", modes=COUNTED, universe=0, warmup=CAPACITY // 4, repeats=1)
EVICT = Workload("evict", CACHES, SHARED, "put", fill=CAPACITY, universe=0,
                 warmup=CAPACITY, ops=2 * CAPACITY)
READ_THROUGH = Workload("read-through", CACHES, SHARED, "read-through", fill=CAPACITY,
                        universe=MILLION, warmup=5 * CAPACITY, ops=4 * CAPACITY, repeats=3)
USER_GET = Workload("user-get", (*MAPPED, *SERVERS), COUNTED, "get", fill=RESIDENT,
                    universe=RESIDENT, warmup=2 * CAPACITY, ops=CAPACITY // 2, in_kernel=False,
                    repeats=3)
# As long as HIT, or the compaction that follows a run's end would weigh as a tenth of each put.
USER_PUT = replace(USER_GET, name="user-put", op="put", warmup=CAPACITY // 2, ops=4 * CAPACITY,
                   repeats=1)
USER_INCR = replace(USER_PUT, name="user-incr", op="incr", subjects=("klru", *SERVERS))
USER_WRITES = replace(USER_GET, name="user-get-writes", op="get-mostly", repeats=1,
                      ops=4 * CAPACITY, subjects=("klru", "klru-mapped", "lmdb"))
USER_BATCH = replace(USER_GET, name="user-batch", op="get-many", subjects=("klru", *SERVERS),
                     ops=4 * CAPACITY)
# The driver's mixed.c has the shapes. The fill is more than any subject has room for.
MIXED = Workload("mixed", ("klru", *SERVERS), COUNTED, "mixed", capacity=0, megabytes=32,
                 fill=100_000, universe=MILLION, warmup=128_000, ops=512_000, in_kernel=False)
# bench/python/driver.py measures all its subjects as one job.
PYTHON = Workload("python", KLRU, COUNTED, "python", fill=0, universe=0, warmup=0, ops=0,
                  in_kernel=False)
MEMORY = Workload("memory", HIT.subjects, ("memory",), "get", capacity=MILLION,
                  fill=MILLION, universe=0, warmup=0, ops=0)
# Tables come in powers of two, so one size could flatter any subject.
MEMORIES = [replace(MEMORY, name=name, capacity=entries, fill=entries) for name, entries in
            (("memory-0.6m", 600_000), ("memory", MILLION), ("memory-1.4m", 1_400_000))]
# A packet adds to two counters of its flow. The ordinary keys of flows have 13 to 40 bytes.
PACKET = replace(HIT.variant("from-bpf", subjects=(*IN_MODULE, "bpf-lru")), name="packet-from-bpf",
                 op="incr", value_len=16, from_bpf=True, on_request=())
IN_KERNEL = (HIT, MISS, EVICT, READ_THROUGH)


def _local_lists(base: Workload) -> Workload:
    return replace(base.variant("local-lists", "local_lists=1", ("bpf-lru",)),
                   modes=base.modes, on_request=base.on_request)


WHOLE_RUN = [
    HIT,
    HIT.large(),
    MISS,
    EVICT,
    EVICT.large(),
    _local_lists(EVICT),
    replace(EVICT.variant("latency"), op="timed-put", ops=CAPACITY),
    READ_THROUGH,
    replace(READ_THROUGH.variant("adaptive", "adaptive", IN_MODULE), repeats=3),
    _local_lists(READ_THROUGH),
    *(replace(base.variant("from-bpf", subjects=(*IN_MODULE, "bpf-lru")), from_bpf=True,
              on_request=()) for base in (HIT, EVICT)),
    PACKET,
    replace(PACKET.variant("long-key"), key_len=32),
    USER_GET,
    replace(USER_GET.large(), subjects=MAPPED),
    USER_WRITES,
    USER_PUT,
    USER_INCR,
    USER_BATCH,
    MIXED,
    PYTHON,
    *MEMORIES,
]
SWEEPS = [
    *(base.variant("filter", "filter=1", KLRU) for base in (*IN_KERNEL, MEMORY)),
    *(base.tenfold() for base in (*IN_KERNEL, USER_GET)),
    *(base.large() for base in (MISS, READ_THROUGH, USER_PUT, USER_BATCH)),
    *(base.variant("adaptive", "adaptive", KLRU) for base in (HIT, MEMORY)),
    # Its cost varies with the hot keys that its sample happens to hold.
    replace(HIT.variant("curve", "curve", KLRU), repeats=15),
    replace(HIT.variant("one-key"), universe=1, modes=("sharing",), on_request=()),
    PACKET.variant("fast-hash", "fast-hash", KLRU),
    MEMORY.variant("32-shards", "shards=32", KLRU),
    *(HIT.swept("batch", length, SHARED) for length in BATCHES),
    *(READ_THROUGH.swept("shards", count, SHARED) for count in SHARDS),
]
WORKLOADS = [*WHOLE_RUN, *(replace(workload, sweep=True) for workload in SWEEPS)]
