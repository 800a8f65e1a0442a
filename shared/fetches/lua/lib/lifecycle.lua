-- The steps that a fetch's transitions are made of. The caller saves the record.
--@include fetches/lib/record
--@include fetches/lib/events
--@include fetches/lib/backlog
--@include batches/lib/batch
--@include managers/lib/traits
--@include stats/lib/tally
--@include hosts/lib/gate
--@include queue/lib/timers

-- A request that brings down every worker that touches it must end somewhere.
local MOST_INTERRUPTIONS = 10

local function enqueue(f, band)
  setState(f, 'queued')
  -- With its manager's network off it will fail at once, which is no reason to stand in a busy host's line.
  if isOffline(f.manager) then f.gate = NO_HOST end
  joinLine('fetch', f.gate or f.host, f.id, band or f.priority, f.arrival)
end

local function sleepUntil(f, state, dueAt)
  setState(f, state)
  f.dueAt = dueAt
  setTimer('fetch', f.id, dueAt)
end

-- Takes the fetch from its execution, whose later writes are refused. The attempt's clock stops.
local function disown(f)
  if not f.nonce then return end
  f.attempt.spentMs = f.attempt.spentMs + now - f.attempt.resumedAt
  f.nonce, f.step, f.attempt.resumedAt = nil, nil, nil
end

local function closeAttempt(f, status, failure)
  disown(f)
  if not f.attempt then return end
  tallyAttempt(f.attempt.spentMs)
  f.attempts = f.attempts or {}
  f.attempts[#f.attempts + 1] = {
    startedAt = f.attempt.startedAt,
    durationMs = f.attempt.spentMs,
    event = f.attempt.event,
    status = status,
    error = failure and { code = failure.code, message = failure.message },
  }
  f.attempt = nil
end

-- `data` is the last event's, as JSON text. The caller publishes `finished`, which is implied.
local function endFetch(f, state, data)
  setState(f, state)
  f.endedAt = now
  if state == 'finished' then f.finishedEvent = imply(f, state, data) else emit(f, 'error', data) end
  f.upload_progress, f.download_progress = nil, nil
  dropCheckpoint(f)
  countBacklog(f.host, -1)
  tally(state)
  -- A batch keeps its fetches until its own retention has passed.
  if f.batch then countEnded(f.batch) else setScore(K.ended(), f.id, nowText) end
end

-- `failure` is JSON text.
local function failFetch(f, state, failure, status)
  call('HSET', K.fetch(f.id), 'error', failure)
  if state == 'failed' then tally('error:' .. cjson.decode(failure).code) end
  local statusField = status and ',"status":' .. status or ''
  endFetch(f, state, '{"state":"' .. state .. '","error":' .. failure .. statusField .. '}')
end

local function abortExecution(f)
  if f.nonce then call('PUBLISH', K.aborts(), f.nonce) end
end

-- Closes an attempt whose worker died or gave it up. It spends none of the retries. Returns whether to go on.
local function interrupt(f, unsafe)
  local failure = { code = 'outcome_unknown', retryable = false, requestSent = true }
  f.interruptions = (f.interruptions or 0) + 1
  f.sent = true
  local goesOn = not unsafe and f.interruptions < MOST_INTERRUPTIONS
  failure.message = goesOn and 'The worker stopped during this attempt'
    or unsafe and 'The worker stopped with the request in flight. It may have taken effect, so it was not sent again'
    or 'Workers stopped during ' .. MOST_INTERRUPTIONS .. ' attempts at this request'
  closeAttempt(f, nil, failure)
  dropBody(f)
  if not goesOn then failFetch(f, 'failed', cjson.encode(failure)) end
  return goesOn
end

local function cancelFetch(f)
  local running = f.nonce ~= nil
  local failure = {
    code = 'operation_canceled',
    message = 'The fetch was canceled',
    retryable = false,
    requestSent = running or f.sent == true,
  }
  abortExecution(f)
  closeAttempt(f, nil, failure)
  dropBody(f)
  if f.dueAt then clearTimer('fetch', f.id, f.dueAt) end
  f.dueAt = nil
  leaveLine('fetch', f.gate or f.host, f.id)
  -- A running fetch keeps its slot until the worker reports that the socket is closed.
  if not running then releaseSlot('fetch', f.id) end
  failFetch(f, 'canceled', cjson.encode(failure))
end
