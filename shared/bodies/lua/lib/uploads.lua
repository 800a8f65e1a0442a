-- Counts the fetches that use an upload. Only one that has no user can expire.

local function removeUpload(id)
  call('ZREM', K.unusedUploads(), id)
  call('DEL', K.upload(id))
  discardBlob(id)
end

local function holdUpload(id)
  call('HINCRBY', K.upload(id), 'users', 1)
  call('ZREM', K.unusedUploads(), id)
end

local function releaseUpload(id)
  if call('HINCRBY', K.upload(id), 'users', -1) > 0 then return end
  local keepUntil = tonumber(call('HGET', K.upload(id), 'keepUntil')) or 0
  if keepUntil > now then call('ZADD', K.unusedUploads(), keepUntil, id) else removeUpload(id) end
end
