-- Admission: work waits in its host's line and enters BullMQ only once it holds a slot.
--@include hosts/lib/pace

local BANDS = { front = 0, high = 1, normal = 2, low = 3 }
local BAND_WIDTH = 2 ^ 48
-- Bounds the time that one script takes. Every release and every heartbeat feeds again.
local MOST_FED = 200

-- Of the workers' places, those beyond this number are kept for hosts with nothing running.
local function hasSparePlace(lane)
  return call('HLEN', K.slots(lane)) < (tonumber(call('HGET', K.meta(), 'places:' .. lane)) or 0)
end

-- A host or pool that has something running gets more only from the spare places, and in turn with the others.
local function goesHungry(lane, name)
  local running = runningOn(lane, name)
  if running == 0 or (call('EXISTS', K.hungry(lane)) == 0 and hasSparePlace(lane)) then return false end
  call('ZADD', K.hungry(lane), running, name)
  return true
end

local function admitFirst(lane, host, rule)
  local id = call('ZPOPMIN', K.line(lane, host))[1]
  countRunning(lane, host, 1)
  logStart(host, rule, integer(startTurn(lane, id, host)))
end

-- `fed` is set when its turn among the hungry has come, and is good for one.
local function drainHost(lane, host, rule, fed)
  while call('EXISTS', K.line(lane, host)) == 1 do
    local wait = ruleWait(lane, host, rule, 0) or hostWait(lane, host, rule, 0)
    if wait then return setAlarm(host, wait) end
    if not fed and goesHungry(lane, host) then return end
    admitFirst(lane, host, rule)
    fed = false
  end
  clearAlarm(lane, host)
end

-- Lists a host among its pool's ready ones if it could start a request. Within a priority they take turns.
local function offerToPool(host, rule)
  local ready = K.ready(rule.pool)
  local first = call('ZRANGE', K.line('fetch', host), 0, 0, 'WITHSCORES')[2]
  local wait = first and hostWait('fetch', host, rule, 0)
  if not first or wait then
    call('ZREM', ready, host)
    return wait and setAlarm(host, wait) or not first and clearAlarm('fetch', host)
  end
  local band, listed = math.floor(first / BAND_WIDTH), call('ZSCORE', ready, host)
  if listed and math.floor(listed / BAND_WIDTH) == band then return end
  call('ZADD', ready, integer(band * BAND_WIDTH + nextNumber('turns')), host)
end

local function drainPool(pool, fed)
  call('ZREM', K.hungry('fetch'), pool)
  while true do
    local host = call('ZRANGE', K.ready(pool), 0, 0)[1]
    if not host then return clearAlarm('fetch', pool) end
    local rule = ruleOf('fetch', host)
    -- Its rule has changed. When the change reaches it, this pool is drained again.
    if rule.pool ~= pool then return end
    local wait = ruleWait('fetch', host, rule, 0)
    if wait then return setAlarm(pool, wait) end
    if not fed and goesHungry('fetch', pool) then return end
    call('ZREM', K.ready(pool), host)
    if call('EXISTS', K.line('fetch', host)) == 1 and not hostWait('fetch', host, rule, 0) then admitFirst('fetch', host, rule) end
    offerToPool(host, rule)
    fed = false
  end
end

-- Returns the host's rule, after moving its slots to the pool that the rule names now.
local function bind(lane, host)
  local rule, old = ruleOf(lane, host), poolOf(lane, host)
  if old == rule.pool then return rule end
  local running = runningOn(lane, host)
  countRunning(lane, host, -running)
  if rule.pool then call('HSET', K.pools(), host, rule.pool) else call('HDEL', K.pools(), host) end
  countRunning(lane, host, running)
  if old then
    call('ZREM', K.ready(old), host)
    drainPool(old)
  end
  return rule
end

local function updateDirectory(host)
  if runningOn('fetch', host) > 0 or call('EXISTS', K.line('fetch', host)) == 1 then
    return call('ZADD', K.hosts(), 0, reversed(host))
  end
  call('HDEL', K.pools(), host)
  if backoffOf(host) or call('HEXISTS', K.rules(), host) == 1 then return call('ZADD', K.hosts(), 0, reversed(host)) end
  call('ZREM', K.hosts(), reversed(host))
end

local function drain(lane, name, fed)
  if string.sub(name, 1, 1) == '/' then return drainPool(name, fed) end
  call('ZREM', K.hungry(lane), name)
  local rule = bind(lane, name)
  if rule.pool then
    offerToPool(name, rule)
    drainPool(rule.pool, fed)
  else
    drainHost(lane, name, rule, fed)
  end
  if lane == 'fetch' and name ~= NO_HOST then updateDirectory(name) end
end

-- Hands out spare places, each to the hungry host that has fewest.
local function feedHungry(lane)
  for _ = 1, MOST_FED do
    local name = call('ZRANGE', K.hungry(lane), 0, 0)[1]
    if not name or not hasSparePlace(lane) then return end
    drain(lane, name, true)
  end
end

-- To be called after anything that may let a host, or a pool, start more.
local function pump(lane, name)
  drain(lane, name)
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

-- Lets the holder of a slot send a request now, to its host or another, if the rule allows that without waiting.
-- The ticket names the request in the rate's log, where its admission may have reserved a place.
local function clearToSend(id, slot, host, ticket)
  local rule, stays = bind('fetch', host), slot.host == host
  unlogStart(host, rule, ticket)
  local inPool = rule.pool and poolOf('fetch', slot.host) == rule.pool
  if ruleWait('fetch', host, rule, inPool and 1 or 0) or hostWait('fetch', host, rule, stays and 1 or 0) then return false end
  logStart(host, rule, ticket)
  if stays then return true end
  writeSlot('fetch', id, host, slot.turn)
  countRunning('fetch', host, 1)
  countRunning('fetch', slot.host, -1)
  drain('fetch', host)
  pump('fetch', slot.host)
  return true
end
