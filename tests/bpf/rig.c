// SPDX-License-Identifier: GPL-2.0
#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <net/ethernet.h>
#include <net/if.h>
#include <netinet/ip.h>
#include <netpacket/packet.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/socket.h>
#include <sys/utsname.h>
#include <sys/wait.h>

#include "rig.h"

#define OUTPUT "/run/command.out"

struct program program;

void need_kfuncs(void)
{
	skip_unless(exists("/sys/kernel/btf/vmlinux"), "a kernel with BTF");
	context("BPF is %s", read_text(PARAMETERS "bpf"));
	check_eq(strcmp(read_text(PARAMETERS "bpf"), "on\n"), 0);
}

bool kernel_is_at_least(int major, int minor)
{
	struct utsname name;

	check_sys(uname(&name));
	return strverscmp(name.release, text_of("%d.%d", major, minor)) >= 0;
}

void unload_program(void)
{
	if (program.call)
		munmap(program.call, sizeof(*program.call));
	bpf_object__close(program.object);
	memset(&program, 0, sizeof(program));
}

int load_program(const char *file, const char *name, enum bpf_prog_type type)
{
	struct bpf_program *each;
	struct bpf_map *global;
	int err;

	need_kfuncs();
	if (!program.object)
		after_case(unload_program);
	unload_program();
	libbpf_set_print(NULL);
	program.object = bpf_object__open(text_of("%s/tests/%s.bpf.o", getenv("KLRU_BUILD"), file));
	check(program.object);
	program.handle = bpf_object__find_program_by_name(program.object, name);
	check(program.handle);
	bpf_object__for_each_program(each, program.object)
		bpf_program__set_autoload(each, each == program.handle);
	bpf_program__set_log_buf(program.handle, program.log, sizeof(program.log));
	if (type != BPF_PROG_TYPE_XDP) {
		bpf_program__set_type(program.handle, type);
		bpf_program__set_expected_attach_type(program.handle, 0);
	}
	if (type == BPF_PROG_TYPE_SYSCALL)
		bpf_program__set_flags(program.handle, BPF_F_SLEEPABLE);

	err = bpf_object__load(program.object);
	context("%s as type %d: %s", name, type,
		program.log + strlen(program.log) - MIN(strlen(program.log), 200));
	global = bpf_object__find_map_by_name(program.object, ".data.call");
	if (!err && global) {
		program.call = mmap(NULL, sizeof(*program.call), PROT_READ | PROT_WRITE, MAP_SHARED,
				    bpf_map__fd(global), 0);
		check(program.call != MAP_FAILED);
	}
	return err;
}

void run_program(void)
{
	static const char packet[64];
	struct bpf_test_run_opts options = { .sz = sizeof(options) };

	if (bpf_program__type(program.handle) != BPF_PROG_TYPE_SYSCALL) {
		options.data_in = packet;
		options.data_size_in = sizeof(packet);
	}
	check_ok(bpf_prog_test_run_opts(bpf_program__fd(program.handle), &options));
}

int64_t ask(enum call_op op, const void *entry, size_t key_len, size_t size)
{
	struct call *call = program.call;

	call->op = op;
	call->key_len = key_len;
	call->size = size;
	memcpy(call->entry, entry, op == CALL_PUT || op >= CALL_SET ? size : key_len);
	run_program();
	return call->result;
}

static pid_t start_shell(const char *command)
{
	pid_t pid = check_sys(fork());

	if (!pid) {
		execl("/bin/sh", "sh", "-c", command, NULL);
		_exit(127);
	}
	return pid;
}

const char *output_of(const char *command)
{
	int status;

	check_sys(waitpid(start_shell(text_of("%s >" OUTPUT " 2>&1", command)), &status, 0));
	context("%s: %.200s", command, read_text(OUTPUT));
	check_eq(status, 0);
	return read_text(OUTPUT);
}

pid_t start_writer(const char *command, const char *path, const char *words)
{
	pid_t pid = start_shell(text_of("exec %s >%s 2>&1", command, path));

	wait_until(exists(path) && strstr(read_text(path), "\n"));
	context("%s: %.200s", command, read_text(path));
	check(strstr(read_text(path), words));
	return pid;
}

void end_writer(pid_t pid)
{
	check_sys(kill(pid, SIGTERM));
	check_sys(waitpid(pid, NULL, 0));
}

int open_end(const char *name)
{
	struct sockaddr_ll address = { .sll_family = AF_PACKET, .sll_protocol = htons(ETH_P_IP) };
	struct timeval patience = { DEADLINE_MS / 1000 };
	int end = check_sys(socket(AF_PACKET, SOCK_DGRAM, 0));

	/* NOLINTBEGIN(cert-env33-c): the commands are constant */
	if (!if_nametoindex(name))
		check_eq(system("modprobe -q veth; "
				"ip link add " INSIDE " up type veth peer name " OUTSIDE
				" && ip link set " OUTSIDE " up"), 0);
	/* NOLINTEND(cert-env33-c) */
	address.sll_ifindex = (int)if_nametoindex(name);
	check_sys(bind(end, (void *)&address, sizeof(address)));
	check_sys(setsockopt(end, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience)));
	return end;
}

bool send_packet(int end, uint8_t source)
{
	struct iphdr ip = { .version = 4, .ihl = 5, .saddr = htonl(10 << 24 | source) };
	struct sockaddr_ll to;
	socklen_t size = sizeof(to);

	check_sys(getsockname(end, (void *)&to, &size));
	if (sendto(end, &ip, sizeof(ip), 0, (void *)&to, sizeof(to)) == sizeof(ip))
		return true;
	check_eq(errno, ENOBUFS);
	return false;
}

uint8_t receive_packet(int end)
{
	struct iphdr ip;

	check_eq(or_errno(recv(end, &ip, sizeof(ip), 0)), sizeof(ip));
	return ntohl(ip.saddr);
}
