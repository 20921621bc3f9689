/*
 * Bounds that the verifier can see, whatever the compiler. In C, a compiler may drop a test that it
 * can prove needless, or test one copy of a value and use another. Assembly stays as it is written.
 */
#ifndef ROOTCACHE_BOUNDS_BPF_H
#define ROOTCACHE_BOUNDS_BPF_H

/* The smaller of a value and a constant. Use the result at once, as an index or a size. */
#define ROOTCACHE_AT_MOST(value, limit)                \
	({                                             \
		__u64 bounded_ = (value);              \
		asm volatile("if %0 <= %1 goto +1\n\t" \
			     "%0 = %1"                 \
			     : "+r"(bounded_)          \
			     : "i"(limit));            \
		bounded_;                              \
	})

/* What a loop's callback returns, unless that is a constant: 1 to stop, or 0 to go on. */
static inline __attribute__((always_inline)) long rootcache_stop_if(long is_over)
{
	asm volatile("%0 &= 1" : "+r"(is_over));
	return is_over;
}

#endif
