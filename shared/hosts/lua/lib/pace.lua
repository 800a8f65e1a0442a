-- When a host may have its next request. A wait is a time, or UNTIL_CHANGE if only a release or a new rule ends it.
--@include hosts/lib/slots
--@include hosts/lib/rules
--@include queue/lib/timers

local UNTIL_CHANGE = math.huge

-- `ends`: no request before then. `since`: when it began. `strikes`: how often in a row. `ramp`: how many at once since.
local function backoffOf(host)
  local json = getRareField(K.backoffs(), host)
  return json and cjson.decode(json)
end

-- `held` is 1 if the asker's own slot is among those counted.
local function hostWait(lane, host, rule, held)
  local backoff = lane == 'fetch' and backoffOf(host)
  if backoff and backoff.ends > now then return backoff.ends end
  if runningOn(lane, host) - held >= math.min(rule.concurrency, backoff and backoff.ramp or math.huge) then return UNTIL_CHANGE end
end

-- A little longer than asked, since requests do not reach the server with the spacing that they left with.
local function windowOf(rate)
  return rate.perMs + math.min(math.ceil(rate.perMs / 50), 50)
end

local function startsOf(host, rule)
  return K.starts(rule.pool or host)
end

-- What the hosts of a shared rule wait for together. The rate is a sliding log, so it holds for every window.
local function ruleWait(lane, host, rule, held)
  if rule.paused or (rule.pool and runningOn(lane, rule.pool) - held >= rule.concurrency) then return UNTIL_CHANGE end
  if not rule.rate then return end
  local starts, window = startsOf(host, rule), windowOf(rule.rate)
  call('ZREMRANGEBYSCORE', starts, '-inf', now - window)
  local excess = call('ZCARD', starts) - rule.rate.limit
  if excess >= 0 then return call('ZRANGE', starts, excess, excess, 'WITHSCORES')[2] + window end
end

-- A ticket names a request in the log: by its turn, or by a text.
local function ticketText(ticket)
  return type(ticket) == 'number' and integer(ticket) or ticket
end

local function logStart(host, rule, ticket)
  if not rule.rate then return end
  call('ZADD', startsOf(host, rule), now, ticketText(ticket))
  call('PEXPIRE', startsOf(host, rule), integer(windowOf(rule.rate) + 1000))
end

local function unlogStart(host, rule, ticket)
  if rule.rate then call('ZREM', startsOf(host, rule), ticketText(ticket)) end
end

-- A host or pool has at most one timer. One that is due earlier than needed sets the next when it fires.
local function setAlarm(name, wait)
  if wait == UNTIL_CHANGE then return end
  local dueAt = tonumber(call('HGET', K.alarms(), name))
  if dueAt and dueAt <= wait then return end
  if dueAt then clearTimer('host', name, dueAt) end
  call('HSET', K.alarms(), name, integer(wait))
  setTimer('host', name, wait)
end

local function clearAlarm(lane, name)
  local dueAt = lane == 'fetch' and getRareField(K.alarms(), name)
  if not dueAt then return end
  call('HDEL', K.alarms(), name)
  clearTimer('host', name, dueAt)
end
