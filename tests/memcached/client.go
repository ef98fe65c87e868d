// SPDX-License-Identifier: GPL-2.0

// gomemcache against the socket that the argument names.
package main

import (
	"fmt"
	"log"
	"os"
	"time"

	"github.com/bradfitz/gomemcache/memcache"
)

func equal(got, expected interface{}) {
	if got != expected {
		log.Panicf("got %v, expected %v", got, expected)
	}
}

func main() {
	client := memcache.New(os.Args[1])
	client.Timeout = 2 * time.Minute

	equal(client.Set(&memcache.Item{Key: "a", Value: []byte("one"), Flags: 9}), nil)
	equal(client.Add(&memcache.Item{Key: "a"}), memcache.ErrNotStored)
	equal(client.Add(&memcache.Item{Key: "n", Value: []byte("10"), Expiration: 1000}), nil)
	items, err := client.GetMulti([]string{"a", "none", "n"})
	equal(err, nil)
	equal(fmt.Sprint(len(items), string(items["a"].Value), items["a"].Flags), "2one9")
	equal(client.CompareAndSwap(items["a"]), nil)
	equal(client.CompareAndSwap(items["a"]), memcache.ErrCASConflict)
	equal(fmt.Sprint(client.Increment("n", 2)), "12 <nil>")
	equal(client.Touch("a", 1000), nil)
	equal(client.Delete("a"), nil)
	equal(client.Delete("a"), memcache.ErrCacheMiss)
	fmt.Println("done")
}
