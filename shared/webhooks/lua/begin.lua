-- Hands an admitted delivery to a worker. No nonce is needed: sending one twice is allowed.
-- args:   id, turn
-- result: the delivery, or nothing if there is nothing to send
--@include webhooks/lib/delivery

if not claimTurn('webhook', args.id, args.turn) then return end
return loadDelivery(args.id) or releaseSlot('webhook', args.id)
