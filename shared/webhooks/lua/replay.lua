-- Sends a delivery again now, under its id and for another three days.
-- args:   id
-- result: the delivery, or nothing if there is none
--@include webhooks/lib/delivery

local d = loadDelivery(args.id)
if not d then return end
-- In line or in flight already.
if d.state == 'pending' and not d.dueAt then return d end

if d.dueAt then
  clearTimer('webhook', d.id, d.dueAt)
else
  local owner = loadOwner(d)
  if owner.purging then return end
  owner.owes = (owner.owes or 0) + 1
  saveOwner(owner)
end
d.dueAt, d.since, d.tries = nil, now, 0
setDeliveryState(d, 'pending')
saveDelivery(d)
enqueueDelivery(d)
return d
