-- Admission: work waits in its host's line and enters BullMQ only once it holds a slot.
--@include hosts/lib/slots

local HOST_LIMIT = 6
-- The line of work that uses no network.
local NO_HOST = '-'
local BANDS = { front = 0, high = 1, normal = 2, low = 3 }
local BAND_WIDTH = 2 ^ 48
-- Bounds the time that one script takes. Every release and every heartbeat feeds again.
local MOST_FED = 200

-- Of the workers' places, those beyond this number are kept for hosts with nothing running.
local function hasSparePlace(lane)
  return call('HLEN', K.slots(lane)) < (tonumber(call('HGET', K.meta(), 'places:' .. lane)) or 0)
end

-- Admits the first in a host's line if the host may have one more. `fed` is set when the host's turn among the
-- hungry has come.
local function admitOne(lane, host, fed)
  local id = call('ZRANGE', K.line(lane, host), 0, 0)[1]
  local running = id and runningOn(lane, host)
  if not id or (running >= HOST_LIMIT and host ~= NO_HOST) then return false end
  if running > 0 and not fed and (call('EXISTS', K.hungry(lane)) == 1 or not hasSparePlace(lane)) then
    call('ZADD', K.hungry(lane), running, host)
    return false
  end
  call('ZREM', K.line(lane, host), id)
  countRunning(lane, host, 1)
  startTurn(lane, id, host)
  return true
end

local function admitFrom(lane, host)
  call('ZREM', K.hungry(lane), host)
  while admitOne(lane, host) do end
end

-- Hands out spare places, each to the hungry host that has fewest.
local function feedHungry(lane)
  for _ = 1, MOST_FED do
    local host = call('ZRANGE', K.hungry(lane), 0, 0)[1]
    if not host or not hasSparePlace(lane) then return end
    admitOne(lane, host, true)
    admitFrom(lane, host)
  end
end

local function pump(lane, host)
  admitFrom(lane, host)
  feedHungry(lane)
end

local function joinLine(lane, host, id, band, arrival)
  call('ZADD', K.line(lane, host), integer(BANDS[band] * BAND_WIDTH + arrival), id)
  pump(lane, host)
end

local function leaveLine(lane, host, id)
  if call('ZREM', K.line(lane, host), id) == 1 then pump(lane, host) end
end

local function releaseSlot(lane, id)
  local slot = slotOf(lane, id)
  if not slot then return end
  call('HDEL', K.slots(lane), id)
  countRunning(lane, slot.host, -1)
  pump(lane, slot.host)
end

-- Lets the holder of a slot send its next request, to the same host or another, if that needs no waiting.
local function moveSlot(lane, id, host)
  local slot = slotOf(lane, id)
  if slot.host == host then return true end
  if runningOn(lane, host) >= HOST_LIMIT then return false end
  writeSlot(lane, id, host, slot.turn)
  countRunning(lane, host, 1)
  countRunning(lane, slot.host, -1)
  pump(lane, slot.host)
  return true
end
