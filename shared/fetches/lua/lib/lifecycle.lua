-- The steps that take a fetch from one state to the next. Except where it says so, the caller saves the record.
--
--   scheduled ─▶ queued ─▶ running ─▶ finished, failed or canceled
--       ▲          ▲  ▲       │
--       │          │  └ waiting (for the client's answer)
--       └──────────┴──────────┘ to be retried; to go on at another host, or after a renewal
local attempts = require('fetches.attempts')
local backlog = require('fetches.backlog')
local batches = require('fetches.batch')
local clock = require('redis.clock')
local db = require('redis.db')
local events = require('fetches.events')
local gate = require('admission.gate')
local indexes = require('fetches.indexes')
local json = require('redis.json')
local keys = require('redis.keys')
local limits = require('admission.limits')
local manager = require('managers.manager')
local queues = require('admission.queues')
local record = require('fetches.record')
local renewal = require('managers.renewal')
local retention = require('fetches.retention')
local sleepers = require('admission.sleepers')
local tally = require('stats.tally')

local lifecycle = {}

-- A request that brings down every worker that touches it must end somewhere.
local MOST_INTERRUPTIONS = 10
-- An attempt that took a download so much further is no sign of that.
local HEADWAY_BYTES = 1024 * 1024
-- As `LIMITS.listedAttempts`, for the attempts which that leaves without a bound.
local LISTED_ATTEMPTS = 20

function lifecycle.setState(fetch, state)
  if state == fetch.state then return end
  if fetch.batch then batches.countMove(fetch.batch, fetch.state, state) end
  indexes.move(fetch, state)
  fetch.state = state
  if state == 'queued' then fetch.queuedAt = clock.now end
end

-- It joins the line of its host, or of the one that a redirect has led it to (`fetch.gate`). `priority` is "front" for
-- a fetch that has begun already.
function lifecycle.enqueue(fetch, priority)
  lifecycle.setState(fetch, 'queued')
  -- With its manager's network off it will fail at once, which is no reason to stand in a busy host's line.
  if manager.isOffline(fetch.manager) then fetch.gate = limits.NO_HOST end
  if fetch.queue then queues.enter(fetch) end
  gate.join('fetch', fetch.gate or fetch.host, fetch, priority or fetch.priority)
end

function lifecycle.sleepUntil(fetch, state, dueAt)
  lifecycle.setState(fetch, state)
  fetch.dueAt = dueAt
  sleepers.add('fetch', fetch.host, fetch.id, dueAt)
end

function lifecycle.stopSleeping(fetch)
  if fetch.dueAt then sleepers.remove('fetch', fetch.host, fetch.id, fetch.dueAt) end
  fetch.dueAt = nil
end

-- Makes a fetch for which the backlog has room reserved, saves it and returns its JSON. One of a canceled batch
-- ends without ever being in line.
function lifecycle.create(fetch, sealedRequest)
  local dueAt = fetch.runAt or clock.now + (fetch.delayMs or 0)
  record.clear(fetch, 'runAt')
  record.clear(fetch, 'delayMs')
  fetch.state, fetch.createdAt = dueAt > clock.now and 'scheduled' or 'queued', clock.now
  indexes.add(fetch)
  if fetch.batch then batches.countMove(fetch.batch, nil, fetch.state) end
  tally.count('submitted')
  fetch.arrival = events.imply(fetch, 'queued', {})

  if fetch.batch and batches.cancelBound(fetch.batch) then
    lifecycle.cancel(fetch)
  elseif dueAt > clock.now then
    lifecycle.sleepUntil(fetch, 'scheduled', dueAt)
  else
    -- Only the retry of a fetch that has paused its queue comes with a place.
    lifecycle.enqueue(fetch, fetch.place and 'front')
  end
  return record.save(fetch, 'request', sealedRequest)
end

-- What follows a fetch's last event.
local function wrapUp(fetch, failureText)
  fetch.endedAt = clock.now
  record.clear(fetch, 'queuedAt')
  record.clear(fetch, 'upload_progress')
  record.clear(fetch, 'download_progress')
  record.dropCheckpoint(fetch)
  local hasFailed = fetch.state == 'failed'
  if fetch.renews then
    db.setScore(keys.ended, fetch.id, 0)
    renewal.countTry(fetch.renews, fetch.state)
    return renewal.noteEnd(fetch, hasFailed and failureText)
  end
  if fetch.queue and not queues.leave(fetch, hasFailed) then fetch.place = nil end
  if fetch.place then tally.count('queue-pause') end
  backlog.count(fetch.host, -1)
  tally.count(fetch.state)
  -- A batch keeps its fetches until its own retention has passed.
  if fetch.batch then
    batches.countEnded(fetch.batch)
  else
    db.setScore(keys.ended, fetch.id, clock.now)
  end
  retention.schedule(fetch)
end

-- The caller publishes `finished`, which is implied.
function lifecycle.finish(fetch, status)
  attempts.close(fetch, status)
  lifecycle.setState(fetch, 'finished')
  fetch.finishedEvent = events.imply(fetch, 'finished', { state = 'finished', status = status, size = fetch.received })
  wrapUp(fetch)
end

-- `failureText` is the JSON of a `FetchFailure`. The state is "failed" unless another is given.
function lifecycle.fail(fetch, failureText, status, state)
  local failure = json.decode(failureText)
  attempts.close(fetch, status, failure)
  record.setPart(fetch, 'error', failureText)
  lifecycle.setState(fetch, state or 'failed')
  if fetch.state == 'failed' and not fetch.renews then tally.count('error:' .. failure.code) end
  events.log(fetch, { type = 'error', data = { state = fetch.state, error = json.raw(failureText), status = status } })
  wrapUp(fetch, failureText)
end

-- Ends a waiting fetch with the error that it asked about.
function lifecycle.failUnanswered(fetch, why)
  local failure = json.decode(record.readParts(fetch.id, 'error')[1])
  failure.message = failure.message .. '. ' .. why
  lifecycle.fail(fetch, json.encode(failure), fetch.attempt.status)
end

function lifecycle.cancel(fetch)
  local isRunning = fetch.nonce ~= nil
  attempts.abort(fetch)
  record.dropResponse(fetch)
  lifecycle.stopSleeping(fetch)
  -- A running fetch keeps its slot until the worker reports that the socket is closed.
  if fetch.awaits then
    db.setScore(keys.awaiting(fetch.awaits), fetch.id, false)
    renewal.countWait(fetch.awaits, 'ended')
    fetch.awaits = nil
  elseif fetch.state == 'queued' then
    gate.leave('fetch', fetch.gate or fetch.host, fetch)
    gate.release('fetch', fetch.id)
  end
  local failure = {
    code = 'operation_canceled',
    message = 'The fetch was canceled',
    retryable = false,
    requestSent = isRunning or fetch.sent == true,
  }
  lifecycle.fail(fetch, json.encode(failure), nil, 'canceled')
end

-- Closes an attempt whose worker died or gave it up. It spends none of the retries. Returns whether the fetch goes on.
function lifecycle.interrupt(fetch, isUnsafe)
  local failure = { code = 'outcome_unknown', retryable = false, requestSent = true }
  local counts = record.suspendResponse(fetch) < HEADWAY_BYTES
  fetch.interruptions, fetch.sent = (fetch.interruptions or 0) + (counts and 1 or 0), true
  if isUnsafe then
    failure.message =
      'The worker stopped with the request in flight. It may have taken effect, so it was not sent again'
  elseif fetch.interruptions >= MOST_INTERRUPTIONS then
    failure.message = 'Workers stopped during ' .. MOST_INTERRUPTIONS .. ' attempts at this request'
  else
    failure.message = 'The worker stopped during this attempt'
    attempts.close(fetch, nil, failure)
    if not counts then attempts.trim(fetch, LISTED_ATTEMPTS) end
    return true
  end
  record.dropResponse(fetch)
  lifecycle.fail(fetch, json.encode(failure))
  return false
end

-- For a fetch whose time has come. It saves the record.
function lifecycle.wake(id, dueAt)
  local fetch = record.load(id)
  if not fetch or fetch.dueAt ~= dueAt then return end
  fetch.dueAt = nil
  if fetch.state == 'waiting' then
    lifecycle.failUnanswered(fetch, 'No answer came within challengeTimeoutMs')
  else
    lifecycle.enqueue(fetch)
    fetch.queuedAt = dueAt
  end
  record.save(fetch)
end

return lifecycle
