-- Admission: work waits in its host's line and enters BullMQ only once it holds a slot.
--@include hosts/lib/pace
--@include hosts/lib/line
--@include hosts/lib/hunger
--@include hosts/lib/directory

-- Bounds the time that one script takes. Every release and every heartbeat feeds again.
local MOST_FED = 200

local function admitFirst(lane, host, rule)
  local id = takeFirst(lane, host)
  knowSlotless(id)
  countRunning(lane, host, 1)
  logStart(host, rule, startTurn(lane, id, host))
end

-- `fed` is set when its turn among the hungry has come, and is good for one.
local function drainHost(lane, host, rule, fed)
  while lineLength(lane, host) > 0 do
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
  setScore(K.hungry('fetch'), pool, false)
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
    if lineLength('fetch', host) > 0 and not hostWait('fetch', host, rule, 0) then admitFirst('fetch', host, rule) end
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

local function drain(lane, name, fed)
  if string.sub(name, 1, 1) == '/' then return drainPool(name, fed) end
  setScore(K.hungry(lane), name, false)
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
  local fed = 0
  while fed < MOST_FED do
    local names = hungriest(lane, MOST_FED - fed)
    if #names == 0 then return end
    for _, name in ipairs(names) do
      if sparePlaces(lane) > 0 then drain(lane, name, true) end
    end
    fed = fed + #names
  end
end

-- To be called after anything that may let a host, or a pool, start more.
local function pump(lane, name)
  drain(lane, name)
  feedHungry(lane)
end

local stirred = {}

-- The same, but once for all that a group of runs does to a host, and once for all hosts.
local function pumpAtEnd(lane, host)
  if not stirred[lane] then
    local hosts = { order = {}, has = {} }
    stirred[lane] = hosts
    atEnd(function()
      stirred[lane], stirring = nil, #hosts.order > 1
      for _, each in ipairs(hosts.order) do drain(lane, each) end
      stirring = false
      feedHungry(lane)
    end)
  end
  if stirred[lane].has[host] then return end
  stirred[lane].has[host] = true
  table.insert(stirred[lane].order, host)
end

local function joinLine(lane, host, id, band, arrival)
  addToLine(lane, host, id, band, arrival)
  pumpAtEnd(lane, host)
end

local function leaveLine(lane, host, id)
  if removeFromLine(lane, host, id) then pumpAtEnd(lane, host) end
end

local function releaseSlot(lane, id)
  local slot = slotOf(lane, id)
  if not slot then return end
  if lane == 'fetch' then knowListed(slot.host) end
  putSlot(lane, id, false)
  countRunning(lane, slot.host, -1)
  pumpAtEnd(lane, slot.host)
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
  writeSlot('fetch', id, host, slot.turn, slot.carrier)
  countRunning('fetch', host, 1)
  countRunning('fetch', slot.host, -1)
  drain('fetch', host)
  pump('fetch', slot.host)
  return true
end
