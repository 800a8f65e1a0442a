-- Reads the counts of the whole deployment at one moment. Hashes are returned as flat lists.
-- args:   states, intervalMs, intervals
-- result: now, counts, pendingWebhooks, hosts, workers, meta, fresh, intervals (oldest first), memory

local counts, intervals = {}, {}
for _, state in ipairs(args.states) do counts[state] = call('ZCARD', K.index('state', state)) end
for back = args.intervals - 1, 0, -1 do
  local number = math.floor(now / args.intervalMs) - back
  intervals[#intervals + 1] = { at = number * args.intervalMs, counts = listOrNil(call('HGETALL', K.tally(integer(number)))) }
end
return {
  now = now,
  counts = counts,
  pendingWebhooks = call('ZCARD', K.index('delivery-state', 'pending')),
  hosts = call('ZCARD', K.backlog()),
  workers = listOrNil(call('HGETALL', K.workers())),
  meta = listOrNil(call('HGETALL', K.meta())),
  fresh = listOrNil(call('HGETALL', K.tally('new'))),
  intervals = listOrNil(intervals),
  memory = call('INFO', 'memory'),
}
