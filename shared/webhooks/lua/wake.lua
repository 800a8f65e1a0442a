-- Puts a delivery back in line when its backoff is over.
-- args: id, dueAt
--@include webhooks/lib/delivery
--@include queue/lib/timers

timerFired('webhook', args.id, args.dueAt)
local d = loadDelivery(args.id)
if not d or d.dueAt ~= args.dueAt then return end

d.dueAt = nil
saveDelivery(d)
enqueueDelivery(d)
