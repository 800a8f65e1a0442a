-- The fetches that have been accepted and have not ended, for each host and in all.
--@include redis/lib/memory

local backlogs = {}

local function backlogOf(host)
  -- Past the buffer, which holds only hosts that are known here.
  backlogs[host] = backlogs[host] or tonumber(send('ZSCORE', K.backlog(), host)) or 0
  return backlogs[host]
end

local function countBacklog(host, change)
  local count = backlogOf(host) + change
  setScore(K.backlog(), host, count ~= 0 and count)
  backlogs[host] = count
  addToField(K.meta(), 'backlog', change)
end

-- Why one more fetch cannot be accepted, or nothing.
local function refusalOf(f, limits)
  if getNumber(K.meta(), 'backlog') >= limits.all then return { full = 'all' } end
  if backlogOf(f.host) >= limits.host then return { full = 'host', host = f.host } end
  if isMemoryFull() then return { full = 'memory' } end
  for _, upload in ipairs(f.uploads or {}) do
    if call('HEXISTS', K.upload(upload), 'size') == 0 then return { missingUpload = upload } end
  end
end
