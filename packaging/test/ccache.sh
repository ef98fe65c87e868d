# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# Debian's kernel headers then compile through ccache. The disk has one compiler.
export DEBIAN_KERNEL_USE_CCACHE=1 CCACHE_DIR=/root/ccache CCACHE_DEPEND=1
export CCACHE_COMPILERCHECK=none CCACHE_SLOPPINESS=include_file_ctime,include_file_mtime
