-- A batch's record. `batches/store.ts` describes the fields.
--@include feed/lib/feed
--@include webhooks/lib/delivery

local ENDED_STATES = { 'finished', 'failed', 'canceled' }

local function loadBatch(id)
  local json = call('HGET', K.batch(id), 'record')
  return json and cjson.decode(json)
end

local function isBatchCanceled(id)
  return getField(K.batch(id), 'canceling') ~= false
end

local function finishBatch(id)
  local b, counts = loadBatch(id), {}
  for _, state in ipairs(ENDED_STATES) do counts[state] = tonumber(call('HGET', K.batch(id), state)) or 0 end
  b.endedAt = now
  local event = announce('batch.finished', { id = id, total = b.total, counts = counts }, { batch = id })
  if b.webhook then oweDelivery(b, 'batch.finished', event) end
  saveOwner(b)
  call('ZADD', K.endedBatches(), now, id)
  call('PUBLISH', K.batch(id), '')
end

local function countEnded(id)
  if addToField(K.batch(id), 'left', -1) == 0 then finishBatch(id) end
end
