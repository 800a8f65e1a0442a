-- Begins the turn that a job was made for, or one that rides on that job.
-- args: id, turn, nonce, ridesOn (the job's id, for a rider)
--@include fetches/lib/execution

if not args.ridesOn then
  local slot = claimTurn('fetch', args.id, args.turn)
  -- The sweeper may have added this job just as the turn began as a rider.
  if not slot or slot.carrier then return end
  return beginExecution(args.id, slot, args.nonce)
end

local slot = slotOf('fetch', args.id)
if not slot or slot.turn ~= args.turn then return end
if slot.carrier then
  if slot.carrier.nonce ~= args.nonce then return end
else
  -- Once it is no longer owed a job, it has one, which may be running.
  if call('ZREM', K.outbox(), runEffect('fetch', args.id, args.turn)) == 0 then return end
  writeSlot('fetch', args.id, slot.host, slot.turn, { job = args.ridesOn, nonce = args.nonce })
end
return beginExecution(args.id, slot, args.nonce)
