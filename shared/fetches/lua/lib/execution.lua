-- An execution is one worker's run at one fetch, named by a nonce. Only the execution that owns a fetch may write to
-- it.
local attempts = require('fetches.attempts')
local batches = require('fetches.batch')
local budget = require('redis.budget')
local cache = require('cache.cache')
local db = require('redis.db')
local events = require('fetches.events')
local gate = require('admission.gate')
local handover = require('admission.handover')
local json = require('redis.json')
local keys = require('redis.keys')
local lifecycle = require('fetches.lifecycle')
local manager = require('managers.manager')
local memory = require('redis.memory')
local pace = require('admission.pace')
local queues = require('admission.queues')
local record = require('fetches.record')
local renewal = require('managers.renewal')
local segments = require('fetches.segments')
local selection = require('jars.selection')
local slots = require('admission.slots')
local uploads = require('bodies.uploads')

local execution = {}

local traitsByManager = {}

-- Which features a manager's fetches must look into. A feature that is not in use then costs them no round trip.
local function traitsOf(name)
  traitsByManager[name] = traitsByManager[name]
    or {
      offline = manager.isOffline(name) or nil,
      tight = memory.isTight() or nil,
      hasHsts = db.call('EXISTS', keys.hsts(name)) == 1 or nil,
      hasAnswers = db.call('EXISTS', keys.answers(name)) == 1 or nil,
      hasCache = cache.isInUse(name) or nil,
      liveStamp = manager.liveStamp(name),
      token = manager.liveStamp(name) and renewal.text(renewal.ofManager(name)) or nil,
    }
  return traitsByManager[name]
end

-- Whether others may be ahead of it that were not when it was admitted: its queue has become ordered or has a new head,
-- or those who waited for their token are back in line.
local function hasOvertaken(fetch, slot)
  if fetch.queue and queues.isOutOfOrder(fetch) then return true end
  if fetch.renews or not manager.liveStamp(fetch.manager) then return false end
  return renewal.hasEndedSince(renewal.load(renewal.ofManager(fetch.manager)), slot.turn)
end

-- Deals with what has happened since a fetch was admitted. Returns whether it is to run now.
local function mayRun(fetch, slot, nonce)
  -- The execution that had it is presumed dead, since its job was handed out again.
  local takesOver = fetch.nonce ~= nil
  if takesOver then
    attempts.abort(fetch)
    if not lifecycle.interrupt(fetch, fetch.unsafe) then return false end
  end
  if fetch.batch and batches.cancelBound(fetch.batch) then
    lifecycle.cancel(fetch)
    return false
  end
  if not takesOver and hasOvertaken(fetch, slot) then
    pace.learn(slot, 0, { unsent = true })
    lifecycle.enqueue(fetch, fetch.sent and fetch.attempt and 'front' or nil)
    return false
  end
  -- Its host may have been paused, have turned us away, or have got a stricter rule.
  if manager.isOffline(fetch.manager) or gate.pass(fetch.id, slot.host, takesOver and nonce or slot.turn) then
    return true
  end
  lifecycle.enqueue(fetch, (fetch.attempt or takesOver) and 'front' or nil)
  return false
end

-- Hands a fetch that holds a slot to an execution. Returns nothing if there is nothing to run. Else its manager's
-- traits, and as values the turn, the record, the state of its jar, and sealed: the request, checkpoint and answer, and
-- the version of a download that can be resumed.
function execution.begin(id, nonce)
  local slot, text, request = slots.of('fetch', id), unpack(record.readParts(id, 'record', 'request'))
  local fetch = text and json.decode(text)
  if not fetch or fetch.endedAt then
    -- An API of the first release cancels a fetch without a word to its queue.
    if fetch and fetch.queue then queues.leave(fetch, false) end
    return gate.release('fetch', id)
  end

  -- With its own nonce, this is a command that was sent again.
  if fetch.nonce ~= nonce then
    if not mayRun(fetch, slot, nonce) then
      record.save(fetch)
      return gate.release('fetch', id)
    end
    lifecycle.setState(fetch, 'running')
    local isNewAttempt = attempts.own(fetch, nonce)
    text = record.save(fetch)
    if isNewAttempt then events.publishImplied(fetch, text) end
  end
  local jar = fetch.jar and selection.lastUsed(fetch.jar) or false
  local resumes = fetch.hasCheckpoint or fetch.segments
  local earlier = resumes and record.readParts(id, 'checkpoint', 'answer', 'version') or {}
  return traitsOf(fetch.manager), { slot.turn, text, jar, request, unpack(earlier) }
end

-- Offers a running job as the carrier of a fetch that this script admits, which then needs no job of its own. Returns
-- the function that begins that fetch, if there was one. A command that was sent again finds the one that it was given
-- before.
function execution.carryOn(carrier, mayBeRepeat)
  if not (mayBeRepeat and slots.carriedBy(carrier)) then handover.offerCarrier(carrier) end
  local function beginCarried()
    handover.withdrawCarriers()
    local id = slots.carriedBy(carrier)
    if not id then return nil end
    -- Large requests can spend the budget, and those that follow them get a job after all.
    if budget.isSpent() and not mayBeRepeat then return slots.renew('fetch', id) end
    return execution.begin(id, carrier.nonce)
  end
  return beginCarried
end

-- Takes in what an execution has gathered: an `EventBatch` of `fetches/executions.ts`. Returns false if it was taken in
-- before.
function execution.takeReport(fetch, report)
  if report.step <= fetch.step then return false end
  fetch.step, fetch.attempt.wire = report.step, report.wire or fetch.attempt.wire
  if report.trace and not fetch.trace then fetch.trace = report.trace end
  if report.upload then
    uploads.hold({ report.upload })
    fetch.uploads = fetch.uploads or {}
    table.insert(fetch.uploads, report.upload)
  end
  if report.segments and #report.segments == 0 then
    record.dropResponse(fetch)
    fetch.attempt.resumedFrom = nil
  elseif report.segments and segments.canResume(fetch) then
    segments.set(fetch, report.segments)
  end
  for _, event in ipairs(report.events) do
    events.log(fetch, event)
  end
  return true
end

return execution
