#pragma once

// Everything that target code uses is included here, before any target pragma, so that no inline
// function of Eigen or the standard library is compiled for instructions that the CPU may lack.
#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <limits>
#include <numbers>

#include "kernalg/tiles/dispatch.hpp"

#ifdef KERNALG_VECTOR_EXTENSIONS
#define KERNALG_INLINE inline __attribute__((always_inline))
#define KERNALG_UNROLL _Pragma("GCC unroll 16")
#define KERNALG_UNROLL_TWICE _Pragma("GCC unroll 2")
// Keeps a running pointer as it is. GCC would make an address of each offset, and spill them all.
#define KERNALG_KEEP(pointer) __asm__("" : "+r"(pointer))
#else
#define KERNALG_INLINE inline
#define KERNALG_UNROLL
#define KERNALG_UNROLL_TWICE
#define KERNALG_KEEP(pointer)
#endif

#ifdef KERNALG_X86_TARGETS
#include <immintrin.h>

// Features are listed one by one: "arch=" would stop functions from inlining across the boundary.
#define KERNALG_PRAGMA(text) _Pragma(#text)
#ifdef __clang__
#define KERNALG_BEGIN_TARGET(features) \
  KERNALG_PRAGMA(clang attribute push(__attribute__((target(features))), apply_to = function))
#define KERNALG_END_TARGET KERNALG_PRAGMA(clang attribute pop)
#else
#define KERNALG_BEGIN_TARGET(features) \
  KERNALG_PRAGMA(GCC push_options) KERNALG_PRAGMA(GCC target(features))
#define KERNALG_END_TARGET KERNALG_PRAGMA(GCC pop_options)
#endif
#endif
