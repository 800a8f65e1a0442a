-- A 429, or a 503 with Retry-After, holds back the whole host. Afterwards it gets one request at a time, and one more
-- with each that goes well.
--@include hosts/lib/pace

local FIRST_PAUSE_MS, LONGEST_PAUSE_MS = 1000, 300000
local MEMORY_MS = 60000

local function saveBackoff(host, backoff)
  local memoryMs = math.min(MEMORY_MS, tonumber(call('HGET', K.meta(), 'retentionMs')) or MEMORY_MS)
  call('HSET', K.backoffs(), host, cjson.encode(backoff))
  call('ZADD', K.backoffEnds(), math.max(backoff.ends, now) + memoryMs, host)
end

local function forgetBackoff(host)
  call('HDEL', K.backoffs(), host)
  call('ZREM', K.backoffEnds(), host)
end

local function backOff(host, startedAt, retryAfterMs)
  local backoff = backoffOf(host) or { ends = 0, since = 0, strikes = 0 }
  -- Requests that were in flight together are turned away together, and count as one.
  local isNew = startedAt >= backoff.since
  if isNew then backoff.since, backoff.strikes = now, backoff.strikes + 1 end
  local pauseMs = retryAfterMs or isNew and math.min(FIRST_PAUSE_MS * 2 ^ (backoff.strikes - 1), LONGEST_PAUSE_MS) or 0
  backoff.ends, backoff.ramp = math.max(backoff.ends, now + pauseMs), 1
  saveBackoff(host, backoff)
end

local function rampUp(host, startedAt)
  local backoff = backoffOf(host)
  if not backoff or startedAt < backoff.ends then return end
  -- A host that takes some and then turns us away again must not earn ever longer pauses.
  backoff.ramp, backoff.strikes = backoff.ramp + 1, 0
  if backoff.ramp >= ruleOf('fetch', host).concurrency then forgetBackoff(host) else saveBackoff(host, backoff) end
end
