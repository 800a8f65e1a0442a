-- Stores a new fetch and puts it in line, or to sleep until its time.
-- args:   record (the fields known at acceptance), delayMs or runAt
-- values: the sealed request
-- result: record, or missingUpload
--@include fetches/lib/lifecycle
--@include bodies/lib/uploads

local f = args.record
local existing = loadFetch(f.id)
if existing then return { record = existing } end

for _, upload in ipairs(f.uploads or {}) do
  if call('HEXISTS', K.upload(upload), 'size') == 0 then return { missingUpload = upload } end
end

-- The first write is one that a full Redis refuses, so a refusal leaves nothing behind.
call('HSET', K.fetch(f.id), 'request', values[1])
for _, upload in ipairs(f.uploads or {}) do holdUpload(upload) end
f.state, f.createdAt = 'queued', now
for _, index in ipairs(indexesOf(f)) do call('ZADD', index, 0, f.id) end
f.arrival = emit(f, 'queued', '{}')

local dueAt = args.runAt or now + (args.delayMs or 0)
if dueAt > now then sleepUntil(f, 'scheduled', dueAt) else enqueue(f) end
saveFetch(f)
return { record = f }
