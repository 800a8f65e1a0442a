-- Gives a new job to a slot whose job is gone. That job decides whether to run, take over or only release.
-- args:   lane, id, turn, carrier (the lost job's id, if that was not the turn's own)
-- result: whether the slot still belonged to the lost job
--@include hosts/lib/slots

local slot = claimTurn(args.lane, args.id, args.turn)
if not slot or (slot.carrier and slot.carrier.job) ~= args.carrier then return false end
startTurn(args.lane, args.id, slot.host)
return true
