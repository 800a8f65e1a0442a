-- Logs a running fetch's events, and how much of its body can be read.
-- args:   id, nonce, step, events, blob (before its file is made), received
-- values: the sealed head of the response, with `blob`
-- result: whether the execution still owns the fetch
--@include fetches/lib/record
--@include fetches/lib/events

local f = loadOwned(args.id, args.nonce)
if not f then return false end

if emitReported(f) then
  if args.blob then
    f.blob, f.bodyId = args.blob, args.blob
    call('HSET', K.fetch(f.id), 'response', values[1])
  end
  f.received = args.received or f.received
  saveFetch(f)
end
return true
