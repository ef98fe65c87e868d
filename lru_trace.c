// SPDX-License-Identifier: GPL-2.0
/* The one place where the tracepoints are defined. */
#include "klru_cache.h"

#define CREATE_TRACE_POINTS
#include "klru_trace.h"
