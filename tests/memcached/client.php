<?php
// SPDX-License-Identifier: GPL-2.0
// PHP's Memcached and its sessions, against the socket that the argument names.

function equal($got, $expected)
{
	if ($got !== $expected)
		throw new Exception(json_encode(['got' => $got, 'expected' => $expected]));
}

foreach ([false, true] as $binary) {
	$client = new Memcached();
	$client->setOptions([Memcached::OPT_BINARY_PROTOCOL => $binary,
			     Memcached::OPT_POLL_TIMEOUT => 120000]);
	$client->addServer($argv[1], 0);
	$values = ['list' => [1, 'two'], 'n' => 5, 'long' => str_repeat('x', 10000)];
	equal($client->flush() && $client->setMulti($values, 1000), true);
	equal($client->getMulti(['list', 'n', 'none', 'long']), $values);
	equal([$client->increment('n', 2), $client->get('n'), $client->add('n', 0)], [7, 7, false]);
	$cas = $client->get('list', null, Memcached::GET_EXTENDED)['cas'];
	equal([$client->cas($cas, 'list', 1), $client->cas($cas, 'list', 2)], [true, false]);
}

// By default sessions use the binary dialect and a lock. One that is unchanged is touched.
ini_set('session.save_handler', 'memcached');
ini_set('session.save_path', "$argv[1]:0");
foreach ([[0, 1], [1, 2], [2, 2]] as [$before, $after]) {
	session_id('abc');
	equal(session_start(), true);
	equal($_SESSION['visits'] ?? 0, $before);
	equal($client->get('memc.sess.key.lock.abc'), '1');
	$_SESSION['visits'] = $after;
	equal(session_write_close(), true);
	$_SESSION = [];
}
echo "done\n";
