-- Keeps the list of the hosts that have work, a rule or a backoff.
--@include hosts/lib/pace
--@include hosts/lib/line

local listed = {}

-- For a host that holds a slot. It spares a write.
local function knowListed(host)
  if listed[host] == nil then listed[host] = '0' end
end

local function updateDirectory(host)
  local isBusy = runningOn('fetch', host) > 0 or lineLength('fetch', host) > 0
  if not isBusy and poolOf('fetch', host) then setField(K.pools(), host, false) end
  local score = (isBusy or backoffOf(host) or getRareField(K.rules(), host)) and '0'
  if listed[host] ~= score then setScore(K.hosts(), reversed(host), score) end
  listed[host] = score
end
