-- Checkpoints a fetch before its next request and gets it that host's slot. If the host is busy, the fetch joins the
-- front of its line and the execution ends.
-- args:   id, nonce, step, events, gate, unsafe, sent
-- values: the sealed checkpoint
-- result: whether the execution may go on
--@include fetches/lib/lifecycle

local f = loadOwned(args.id, args.nonce)
if not f then return false end
if not emitReported(f) then return true end

saveCheckpoint(f, values[1])
f.gate, f.unsafe, f.sent = args.gate, args.unsafe, args.sent or f.sent

local moved = clearToSend(f.id, slotOf('fetch', f.id), f.gate, args.nonce .. args.step)
if not moved then
  disown(f)
  releaseSlot('fetch', f.id)
  enqueue(f, 'front')
end
saveFetch(f)
return moved
