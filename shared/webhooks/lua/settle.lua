-- Records one try at a delivery and frees its slot.
-- args: id, turn, attempt (absent if the worker gave up before a verdict), state, delayMs (if still pending)
--@include webhooks/lib/delivery
--@include fetches/lib/purge
--@include stats/lib/tally

-- Three days make about thirty. Only replays by hand can make more.
local MOST_LOGGED = 100

if not claimTurn('webhook', args.id, args.turn) then return end
releaseSlot('webhook', args.id)

local d = loadDelivery(args.id)
if not d then return end
if not args.attempt then return enqueueDelivery(d) end

d.attempts, d.tries = d.attempts or {}, d.tries + 1
d.attempts[#d.attempts + 1] = args.attempt
if #d.attempts > MOST_LOGGED then table.remove(d.attempts, 1) end
setDeliveryState(d, args.state)
tally('webhook:' .. d.state)
if d.state == 'pending' then
  d.dueAt = now + args.delayMs
  setTimer('webhook', d.id, d.dueAt)
  return saveDelivery(d)
end
saveDelivery(d)

local owner = loadOwner(d)
owner.owes = owner.owes > 1 and owner.owes - 1 or nil
-- The receiver wants no later event of this fetch either.
if args.attempt.status == 410 then owner.webhook.events = {} end
if owner.deleted and not owner.owes then return purgeFetch(owner) end
-- If retention passed meanwhile it starts again, which leaves time to look at the delivery.
if owner.endedAt and not owner.owes and (not owner.batch or owner.loose) then
  call('ZADD', isBatchId(owner.id) and K.endedBatches() or K.ended(), 'NX', now, owner.id)
end
saveOwner(owner)
