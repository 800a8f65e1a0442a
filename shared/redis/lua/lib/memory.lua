-- How full Redis is. It must refuse new work well before it is full, since finishing work needs memory too.

-- What a fetch is taken to add on its way to its end: its events, its response's head, a webhook's log.
local GROWTH_BYTES = 4096
-- From here on, bodies go to the body store and caches shrink.
local TIGHT_SHARE = 0.5
local FULL_SHARE = 0.8
-- More than Redis can take in, in bytes a millisecond. It tells how long a measurement stays good.
local FASTEST_GROWTH = 500000

local measured

-- The share of Redis's limit, or else of the machine's memory, that is used or promised.
local function memoryShare()
  if not measured then
    if getNumber(K.meta(), 'roomyUntil') > now then return 0 end
    local info = call('INFO', 'memory')
    local function read(name) return tonumber(string.match(info, '\n' .. name .. ':(%d+)')) or 0 end
    measured = { used = read('used_memory'), limit = read('maxmemory') > 0 and read('maxmemory') or read('total_system_memory') }
  end
  if measured.limit == 0 then return 0 end
  local needed = measured.used + getNumber(K.meta(), 'backlog') * GROWTH_BYTES
  local roomyMs = math.floor(math.min((measured.limit * TIGHT_SHARE - needed) / FASTEST_GROWTH, 250))
  if roomyMs > 0 then setField(K.meta(), 'roomyUntil', now + roomyMs) end
  return needed / measured.limit
end

local function isMemoryTight()
  return memoryShare() > TIGHT_SHARE
end

local function isMemoryFull()
  return memoryShare() > FULL_SHARE
end
