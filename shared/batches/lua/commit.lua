-- Accepts a batch whose requests are all staged. From here on it runs, whoever takes its steps.
-- args:   record, fingerprint (if the record has `once`)
-- values: the sealed webhook
-- result: claimed (by an earlier use of the key), abandoned, or nothing
--@include batches/lib/batch

local b = args.record
if loadBatch(b.id) then return end
local claimed = b.once and call('GET', K.idempotency(b.once))
if claimed then return { claimed = claimed } end
if call('LLEN', K.staged(b.id)) ~= 2 * b.total or call('HEXISTS', K.batch(b.id), 'discarding') == 1 then
  return { abandoned = true }
end

b.createdAt = now
call('HSET', K.batch(b.id), 'record', cjson.encode(b), 'webhook', values[1], 'left', b.total)
if b.once then call('SET', K.idempotency(b.once), b.id .. ' ' .. args.fingerprint) end
call('ZADD', K.index('batches', ''), 0, b.id)
call('ZADD', K.busyBatches(), now, b.id)
if b.total == 0 then finishBatch(b.id) end
