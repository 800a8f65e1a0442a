-- Removes a fetch in two steps, since a webhook that is still owed needs the record.
--@include fetches/lib/record
--@include bodies/lib/uploads

local function hideFetch(f)
  if f.deleted then return end
  f.deleted = true
  for _, index in ipairs(indexesOf(f)) do call('ZREM', index, f.id) end
  for _, upload in ipairs(f.uploads or {}) do releaseUpload(upload) end
  if f.blob then owe('discard ' .. f.blob) end
  f.blob = nil
  call('DEL', K.events(f.id))
  call('ZREM', K.ended(), f.id)
end

local function purgeFetch(f)
  hideFetch(f)
  local deliveries = K.index('deliveries-of', f.id)
  for _, id in ipairs(call('ZRANGE', deliveries, 0, -1)) do call('DEL', K.delivery(id)) end
  call('DEL', K.fetch(f.id), deliveries)
end
