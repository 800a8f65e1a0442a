-- Removes fetches whose retention has passed. One that still owes a webhook comes back when that is settled.
-- args:   retentionMs, most
-- result: whether there may be more
--@include fetches/lib/purge

local ids = call('ZRANGEBYSCORE', K.ended(), '-inf', now - args.retentionMs, 'LIMIT', 0, args.most)
for _, id in ipairs(ids) do
  local f = loadFetch(id)
  call('ZREM', K.ended(), id)
  if f and not f.owes then purgeFetch(f) end
end
return #ids == args.most
