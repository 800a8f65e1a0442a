-- Gives a new job to a slot whose job is gone. That job decides whether to run, take over or only release.
-- args:   lane, id, turn
-- result: whether the slot still belonged to the lost job
--@include hosts/lib/slots

local slot = claimTurn(args.lane, args.id, args.turn)
if not slot then return false end
startTurn(args.lane, args.id, slot.host)
return true
