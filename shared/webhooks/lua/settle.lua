-- Records one try at a delivery and frees its slot.
-- args: id, turn, attempt (absent if the worker gave up before a verdict), state, delayMs (if still pending)
--@include webhooks/lib/delivery
--@include fetches/lib/purge
--@include queue/lib/timers

if not claimTurn('webhook', args.id, args.turn) then return end
releaseSlot('webhook', args.id)

local d = loadDelivery(args.id)
if not d then return end
if not args.attempt then return enqueueDelivery(d) end

d.attempts = d.attempts or {}
d.attempts[#d.attempts + 1] = args.attempt
d.state = args.state
if d.state == 'pending' then
  d.dueAt = now + args.delayMs
  setTimer('webhook', d.id, d.dueAt)
  return saveDelivery(d)
end
saveDelivery(d)

local f = loadFetch(d.fetchId)
f.owes = f.owes > 1 and f.owes - 1 or nil
if f.deleted and not f.owes then return purgeFetch(f) end
-- If retention passed meanwhile it starts again, which leaves time to look at the delivery.
if f.endedAt and not f.owes then call('ZADD', K.ended(), 'NX', now, f.id) end
saveFetch(f)
