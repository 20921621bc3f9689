/* The vfs backend's hooks on the system calls' own functions, which other calls do not pay for. */
#pragma once

#include "arguments.bpf.h"
#include "io/system_calls.bpf.h"

/* A fexit program has one function. These are for kernels that do not preempt. */
#define CALL_PROGRAMS(unused, name, kind, ...)                               \
	SEC("fentry/" WIDE_PREFIX #name)                                     \
	int OWN(enter_##name)(__u64 * ctx)                                   \
	{                                                                    \
		enter_call(CALL_##kind, (const void *)ctx[0]);               \
		return 0;                                                    \
	}                                                                    \
	SEC("fexit/" WIDE_PREFIX #name)                                      \
	int OWN(leave_##name)(__u64 * ctx)                                   \
	{                                                                    \
		leave_call(CALL_##kind, (const void *)ctx[0], (long)ctx[1]); \
		return 0;                                                    \
	}

WIDE_IO_CALLS(CALL_PROGRAMS, 0)

#ifdef __TARGET_ARCH_x86
/* Their arguments are the registers and the call's number. */
#define DISPATCHER_PROGRAMS(name, first_number)                                          \
	SEC("fentry/" #name)                                                             \
	int OWN(enter_##name)(__u64 * ctx)                                               \
	{                                                                                \
		if ((__s32)ctx[1] >= (first_number))                                     \
			enter_call(kind_of_call(ctx[1]), (const void *)ctx[0]);          \
		return 0;                                                                \
	}                                                                                \
	SEC("fexit/" #name)                                                              \
	int OWN(leave_##name)(__u64 * ctx)                                               \
	{                                                                                \
		const struct pt_regs *regs = (const void *)ctx[0];                       \
                                                                                         \
		if ((__s32)ctx[1] >= (first_number))                                     \
			leave_call(kind_of_call(call_number(regs)), regs, (long)ctx[2]); \
		return 0;                                                                \
	}

DISPATCHER_PROGRAMS(ia32_sys_call, 0)
DISPATCHER_PROGRAMS(x32_sys_call, FIRST_X32_FUNCTION)
#endif
