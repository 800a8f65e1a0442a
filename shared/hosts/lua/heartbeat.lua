-- Records that a worker is alive or has left, forgets silent ones, and hands out the places of those that remain.
-- args: worker, and unless it leaves: places (by lane), about (for people), stallMs, retentionMs
--@include hosts/lib/gate

-- Three eighths of the places are kept for hosts with nothing running: with the default 256, enough for a hundred
-- hosts that never answer. A small fleet keeps fewer, so that one host can still reach its default limit.
local function openPlaces(total)
  return total - math.max(1, math.min(math.floor(total * 3 / 8), total - DEFAULT_LIMIT))
end

if args.places then
  call('HSET', K.workers(), args.worker, cjson.encode({ places = args.places, about = args.about, aliveUntil = now + args.stallMs }))
  call('HSET', K.meta(), 'retentionMs', integer(args.retentionMs))
else
  call('HDEL', K.workers(), args.worker)
end

local totals = { fetch = 0, webhook = 0 }
local workers = call('HGETALL', K.workers())
for i = 1, #workers, 2 do
  local worker = cjson.decode(workers[i + 1])
  if worker.aliveUntil < now then
    call('HDEL', K.workers(), workers[i])
  else
    for lane, total in pairs(totals) do totals[lane] = total + worker.places[lane] end
  end
end

for lane, total in pairs(totals) do
  call('HSET', K.meta(), 'places:' .. lane, math.max(0, openPlaces(total)))
  feedHungry(lane)
end
