# SPDX-License-Identifier: GPL-2.0
"""Test kernels, QEMU guests and the test runner behind the scripts."""
