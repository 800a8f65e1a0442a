-- Begins the turn that a job was made for.
-- args: id, turn, nonce
--@include fetches/lib/execution

local slot = claimTurn('fetch', args.id, args.turn)
if slot then return beginExecution(args.id, slot, args.nonce) end
