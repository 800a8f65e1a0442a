-- The fetches that have been accepted and have not ended, for each host and in all.
--@include redis/lib/memory

local function countBacklog(host, change)
  if call('ZINCRBY', K.backlog(), change, host) == '0' then call('ZREM', K.backlog(), host) end
  call('HINCRBY', K.meta(), 'backlog', change)
end

-- Why one more fetch cannot be accepted, or nothing.
local function refusalOf(f, limits)
  if (tonumber(call('HGET', K.meta(), 'backlog')) or 0) >= limits.all then return { full = 'all' } end
  if (tonumber(call('ZSCORE', K.backlog(), f.host)) or 0) >= limits.host then return { full = 'host', host = f.host } end
  if isMemoryFull() then return { full = 'memory' } end
  for _, upload in ipairs(f.uploads or {}) do
    if call('HEXISTS', K.upload(upload), 'size') == 0 then return { missingUpload = upload } end
  end
end
