-- Removes some of a batch whose retention has passed: its fetches, and then the batch.
-- args:   retentionMs, most
-- result: whether there may be more
--@include batches/lib/batch
--@include fetches/lib/purge

local id = call('ZRANGEBYSCORE', K.endedBatches(), '-inf', now - args.retentionMs, 'LIMIT', 0, 1)[1]
if not id then return false end
local b = loadBatch(id)
-- It comes back when its webhook is settled.
if b.owes then return call('ZREM', K.endedBatches(), id) == 1 end

local members = call('ZPOPMIN', K.index('batch', id), args.most)
for i = 1, #members, 2 do
  local f = loadFetch(members[i])
  f.loose = true
  if f.owes then saveFetch(f) else purgeFetch(f) end
end
call('ZREM', K.index('batches', ''), id)
if #members > 0 then
  b.purging = true
  saveOwner(b)
  return true
end
purgeDeliveries(id)
call('ZREM', K.endedBatches(), id)
call('DEL', K.batch(id))
if b.once then call('DEL', K.idempotency(b.once)) end
return true
