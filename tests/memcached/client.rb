# SPDX-License-Identifier: GPL-2.0
# Dalli against the socket that the argument names.
require 'dalli'

def equal(got, expected)
  raise "got #{got.inspect}, expected #{expected.inspect}" unless got == expected
end

%i[meta binary].each do |protocol|
  client = Dalli::Client.new(ARGV[0], protocol: protocol, namespace: protocol, socket_timeout: 120)
  values = { 'list' => [1, :two], 'clé avec espaces' => 'x' * 10_000 }
  values.each { |key, value| client.set(key, value, 1000) }
  equal client.get_multi('list', 'none'), values.slice('list')
  equal client.get('clé avec espaces'), 'x' * 10_000
  cas = client.set('swapped', 1)
  equal([2, 3].map { |value| !!client.set_cas('swapped', value, cas) }, [true, false])
  equal [client.add('swapped', 4), client.gat('swapped', 1000)], [false, 2]
  equal [client.incr('n', 1, 0, 5), client.incr('n', 2), client.decr('n', 9)], [5, 7, 0]
  client.quiet do
    client.set('raw', 'a', 0, raw: true)
    client.append('raw', 'b')
    client.prepend('raw', '<')
    client.delete('list')
  end
  equal [client.get('raw'), client.fetch('list') { 'made' }], ['<ab', 'made']
end
puts 'done'
