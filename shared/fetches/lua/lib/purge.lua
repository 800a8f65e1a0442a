-- Removes a fetch in two steps, since a webhook that is still owed needs the record.
--@include fetches/lib/record
--@include bodies/lib/uploads
--@include webhooks/lib/delivery

local function hideFetch(f)
  if f.deleted then return end
  f.deleted = true
  removeFromIndexes(f)
  for _, upload in ipairs(f.uploads or {}) do releaseUpload(upload) end
  if f.blob then discardBlob(f.blob) end
  f.blob = nil
  if f.once then call('DEL', K.idempotency(f.once)) end
  call('DEL', K.events(f.id))
  call('ZREM', K.ended(), f.id)
end

local function purgeFetch(f)
  hideFetch(f)
  if f.webhook then purgeDeliveries(f.id) end
  call('DEL', K.fetch(f.id))
end
