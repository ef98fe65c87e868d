# SPDX-License-Identifier: GPL-2.0
"""What is measured: the subjects, the workloads and their variants."""

from dataclasses import dataclass, replace

SUBJECTS = ("klru", "bpf-lru", "rhashtable", "locked-lru", "memcached", "redis")
SERVERS = ("memcached", "redis")
MODES = ("instructions", "wall", "memory", "sharing")

CAPACITY = 65_536
RESIDENT = 60_000
MILLION = 1_000_000
BATCHES = (1, 8, 16, 32, 64)
SHARDS = (1, 4, 8, 32, 64)

# Settings, in the driver's words. The first does the job of BPF's map.
LIKE_BPF = "fixed pool fast-hash"
DEFAULTS = "defaults"

KLRU = ("klru",)
KLRU_AND_BPF = ("klru", "bpf-lru")
CACHES = ("klru", "bpf-lru", "locked-lru")
COUNTED = ("instructions",)
TIMED = ("instructions", "wall")
SHARED = ("instructions", "wall", "sharing")
# For figures that have a target and vary: times with the host's load, and the
# curve's cost with the hot keys that its sample happens to hold.
TARGET_REPEATS = 15


@dataclass(frozen=True)
class Workload:
    """The fields from op to ops are those of the driver's struct job."""

    name: str
    subjects: tuple[str, ...]
    modes: tuple[str, ...]
    op: str
    fill: int
    universe: int
    warmup: int
    ops: int
    capacity: int = CAPACITY
    key_len: int = 8
    value_len: int = 8
    settings: str = LIKE_BPF
    in_kernel: bool = True
    repeats: int = 3
    wall_repeats: int | None = None  # if times need more than counts do
    sweep: bool = False

    def variant(self, suffix: str, settings: str, modes: tuple[str, ...] = COUNTED,
                subjects: tuple[str, ...] = KLRU) -> "Workload":
        return replace(self, name=f"{self.name}-{suffix}", settings=settings, modes=modes,
                       subjects=subjects, repeats=min(self.repeats, 3), wall_repeats=None)

    def plus(self, suffix: str, settings: str, modes: tuple[str, ...] = COUNTED) -> "Workload":
        return self.variant(suffix, f"{self.settings} {settings}", modes)

    def large(self) -> "Workload":
        return replace(self.variant("large", self.settings, COUNTED, self.subjects),
                       key_len=32, value_len=1024, ops=self.ops // 2)

    def tenfold(self, subjects: tuple[str, ...] = KLRU_AND_BPF) -> "Workload":
        return replace(self.variant("10x", self.settings, COUNTED, subjects),
                       capacity=self.capacity * 10, fill=self.fill * 10,
                       universe=self.universe * 10, warmup=self.warmup * 10, repeats=2)

    def swept(self, setting: str, value: int, modes: tuple[str, ...]) -> "Workload":
        return replace(self.plus(f"{setting}-{value}", f"{setting}={value}", modes), sweep=True)

    def hit_ratios(self) -> tuple[float, float]:
        """Return the bounds outside which a subject has not done this work."""
        if self.op == "read-through":
            return 0.5, 0.9
        if not self.ops:
            return 0.99, 1  # BPF's map evicts a little before it is full
        return (1, 1) if self.op.startswith("get") and self.universe else (0, 0)


# The warm-up turns the order over more than once, so that klru is in its steady state.
HIT = Workload("hit", ("klru", "bpf-lru", "rhashtable", "locked-lru"), SHARED, "get",
               fill=RESIDENT, universe=RESIDENT, warmup=8 * CAPACITY, ops=4 * CAPACITY, repeats=5)
MISS = replace(HIT, name="miss", modes=TIMED, universe=0, warmup=CAPACITY // 4, repeats=3)
EVICT = Workload("evict", CACHES, SHARED, "put",
                 fill=CAPACITY, universe=0, warmup=CAPACITY, ops=2 * CAPACITY)
READ_THROUGH = Workload("read-through", CACHES, SHARED, "read-through", fill=CAPACITY,
                        universe=MILLION, warmup=5 * CAPACITY, ops=4 * CAPACITY, repeats=5)
USER_GET = replace(HIT, name="user-get", subjects=("klru", "bpf-lru", *SERVERS), modes=TIMED,
                   warmup=2 * CAPACITY, ops=CAPACITY // 2, settings=DEFAULTS, in_kernel=False,
                   repeats=3)
USER_PUT = replace(USER_GET, name="user-put", op="put", warmup=CAPACITY // 2)
USER_BATCH = replace(USER_GET, name="user-batch", op="get-many", subjects=("klru", *SERVERS),
                     ops=4 * CAPACITY)
MEMORY = Workload("memory", HIT.subjects, ("memory",), "get", capacity=MILLION,
                  fill=MILLION, universe=0, warmup=0, ops=0, repeats=2)


def _kernel_variants(base: Workload) -> list[Workload]:
    return [base, base.variant("defaults", DEFAULTS, TIMED), base.plus("filter", "filter=1"),
            base.large(), base.tenfold()]


def _local_lists(base: Workload) -> Workload:
    return base.variant("local-lists", "local_lists=1", SHARED, ("bpf-lru",))


WORKLOADS = [
    *_kernel_variants(replace(HIT, wall_repeats=TARGET_REPEATS)),
    replace(HIT.plus("adaptive", "adaptive"), repeats=5),
    replace(HIT.plus("curve", "curve"), repeats=TARGET_REPEATS),
    replace(HIT.variant("one-key", LIKE_BPF, ("sharing",), HIT.subjects), universe=1),
    replace(HIT.variant("one-key-defaults", DEFAULTS, ("sharing",)), universe=1),
    *_kernel_variants(MISS),
    *_kernel_variants(EVICT),
    EVICT.variant("no-pool", "fixed fast-hash", TIMED),
    _local_lists(EVICT),
    replace(EVICT.variant("latency", LIKE_BPF, TIMED, CACHES), op="timed-put", ops=CAPACITY),
    *_kernel_variants(replace(READ_THROUGH, wall_repeats=TARGET_REPEATS)),
    READ_THROUGH.plus("adaptive", "adaptive"),
    _local_lists(READ_THROUGH),
    USER_GET,
    USER_GET.variant("fixed", "fixed pool"),
    USER_GET.tenfold(KLRU),
    USER_PUT,
    USER_BATCH,
    # Together, so that the servers are filled with large values only once.
    *(base.large() for base in (USER_GET, USER_PUT, USER_BATCH)),
    MEMORY,
    MEMORY.variant("defaults", DEFAULTS, MEMORY.modes),
    MEMORY.plus("32-shards", "shards=32", MEMORY.modes),
    MEMORY.plus("filter", "filter=1", MEMORY.modes),
    MEMORY.plus("adaptive", "adaptive", MEMORY.modes),
    *(HIT.swept("batch", length, ("instructions", "sharing")) for length in BATCHES),
    *(READ_THROUGH.swept("shards", count, SHARED) for count in SHARDS),
]
