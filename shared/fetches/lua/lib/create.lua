-- Making a fetch, in two steps that a batch takes at different times.
--@include fetches/lib/lifecycle
--@include bodies/lib/uploads

local function reserveFetch(f)
  countBacklog(f.host, 1)
  for _, upload in ipairs(f.uploads or {}) do holdUpload(upload) end
end

-- With `canceled` it ends without ever being in line.
local function createFetch(f, request, canceled)
  local dueAt = f.runAt or now + (f.delayMs or 0)
  f.runAt, f.delayMs = nil, nil
  f.state, f.createdAt = dueAt > now and 'scheduled' or 'queued', now
  addToIndexes(f)
  if f.batch then addToField(K.batch(f.batch), f.state, 1) end
  tally('submitted')
  f.arrival = imply(f, 'queued', '{}')
  if canceled then cancelFetch(f) elseif dueAt > now then sleepUntil(f, 'scheduled', dueAt) else enqueue(f) end
  saveFetch(f, 'request', request)
end
