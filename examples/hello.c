// SPDX-License-Identifier: MIT
/* Store a value from a program, and fetch it. The cache has no name, so it ends with us. */
#include <stdio.h>

#include <libklru.h>

int main(void)
{
	struct klru_config config = { .capacity = 1000 };
	int cache = klru_ensure(&config);
	int len = cache < 0 ? cache : klru_put(cache, "hello", 5, "world", 5);
	char value[16];

	if (!len)
		len = klru_get(cache, "hello", 5, value, sizeof(value));
	if (len < 0)
		fprintf(stderr, "hello: %s: %s\n", klru_device(), strerror(-len));
	else
		printf("hello, %.*s\n", len, value);
	return len < 0;
}
