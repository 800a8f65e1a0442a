-- Takes one bounded step for a batch: discards staged requests if it was never committed, or else turns them into
-- fetches, or else cancels fetches.
-- args:   id (absent for any batch that was left alone), cancel, most, patienceMs
-- result: whether there may be more
--@include fetches/lib/create

local id = args.id or call('ZRANGEBYSCORE', K.busyBatches(), '-inf', now, 'LIMIT', 0, 1)[1]
if not id then return false end
local key, b = K.batch(id), loadBatch(id)
if args.cancel and (not b or b.endedAt) then return false end
if args.cancel then call('HSETNX', key, 'canceling', '+') end

local function discard(f)
  countBacklog(f.host, -1)
  for _, upload in ipairs(f.uploads or {}) do releaseUpload(upload) end
end

local function unstage()
  local items = call('LRANGE', K.staged(id), 0, 2 * args.most - 1)
  call('LTRIM', K.staged(id), #items, -1)
  local canceled = isBatchCanceled(id)
  for i = 1, #items, 2 do
    local f = cjson.decode(items[i])
    if b then createFetch(f, items[i + 1], canceled) else discard(f) end
  end
  return #items > 0
end

-- Newest first, so that a slot that is freed finds little left to admit.
local function cancelSome()
  local bound = call('HGET', key, 'canceling')
  local ids = bound and call('ZREVRANGEBYLEX', K.index('batch', id), bound, '-', 'LIMIT', 0, args.most) or {}
  for _, fetchId in ipairs(ids) do
    local f = loadFetch(fetchId)
    if not f.endedAt then
      cancelFetch(f)
      saveFetch(f)
    end
  end
  if #ids > 0 then call('HSET', key, 'canceling', '(' .. ids[#ids]) end
  return #ids > 0
end

if unstage() or cancelSome() then
  if not b then call('HSET', key, 'discarding', 1) end
  call('ZADD', K.busyBatches(), args.id and now + args.patienceMs or now, id)
  return true
end
if not b then call('DEL', key) end
call('ZREM', K.busyBatches(), id)
return not args.id
