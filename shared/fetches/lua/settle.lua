-- Ends an execution and frees its slot.
-- args:   id, turn, nonce, an `EventBatch`, sent, status, error (JSON text), pace
--         bodyId, size, blob  if there is a response; `blob` unless its body is among the values
--         lateBlob            a blob that no report has told of, whether or not it became the response's
--         carrier             job and nonce, if its job would go on with another fetch
--         outcome             one of those below, with its own arguments
-- values: the sealed checkpoint, response and small body, and the sealed request of the fetch that it makes
-- result: as that of `execution.begin`, for the fetch that the carrier is given
local attempts = require('fetches.attempts')
local clock = require('redis.clock')
local events = require('fetches.events')
local execution = require('fetches.execution')
local gate = require('admission.gate')
local json = require('redis.json')
local lifecycle = require('fetches.lifecycle')
local nextPage = require('fetches.next-page')
local pace = require('admission.pace')
local record = require('fetches.record')
local renewal = require('managers.renewal')
local renewals = require('fetches.renewals')
local script = require('redis.script')
local setbacks = require('stats.setbacks')
local slots = require('admission.slots')
local tally = require('stats.tally')

local function keepResponse(fetch, args)
  -- A small body that came slowly was in a file meanwhile, and one that came quickly is in a file that is new here.
  if not args.blob or args.blob ~= fetch.blob then record.dropResponse(fetch) end
  record.dropKept(fetch)
  if args.bodyId then
    fetch.bodyId, fetch.received = args.bodyId, args.size
  end
  if args.blob then fetch.blob = args.blob end
end

local outcomes = {}

-- With impliesHeaders if that event is still due. A page has paginationStopped, or the record that it makes and
-- mostInBatch.
function outcomes.ended(fetch, args, _, request)
  keepResponse(fetch, args)
  if args.error then return lifecycle.fail(fetch, args.error, args.status) end
  if args.paginationStopped then fetch.paginationStopped = args.paginationStopped end
  if args.makes then
    fetch.nextPage, fetch.paginationStopped = nextPage.make(args.makes, request, args.mostInBatch)
  end
  if fetch.paginationStopped then tally.count('listing:' .. fetch.paginationStopped) end
  fetch.headersEvent = args.impliesHeaders and events.imply(fetch, 'headers') or nil
  lifecycle.finish(fetch, args.status)
end

-- With event and delayMs. The error is a challenge for the client, and becomes the fetch's end if no answer comes in
-- time.
function outcomes.waiting(fetch, args, checkpoint)
  keepResponse(fetch, args)
  attempts.disown(fetch)
  fetch.attempt.status = args.status
  record.setCheckpoint(fetch, checkpoint)
  record.setPart(fetch, 'error', args.error)
  record.dropParts(fetch, 'answer')
  lifecycle.sleepUntil(fetch, 'waiting', clock.now + args.delayMs)
  events.log(fetch, { type = args.event, data = json.raw(args.error) })
end

-- With delayMs, mostListed if the attempts have no bound of their own, and isFree if it spends none of them.
function outcomes.retry(fetch, args, checkpoint)
  attempts.close(fetch, args.status, json.decode(args.error))
  if not args.isFree then fetch.failures = (fetch.failures or 0) + 1 end
  if args.mostListed then attempts.trim(fetch, args.mostListed) end
  record.suspendResponse(fetch)
  record.setCheckpoint(fetch, checkpoint)
  local data = { attempt = attempts.nextNumber(fetch), delayMs = args.delayMs, error = json.raw(args.error) }
  data.kept = fetch.segments and fetch.reached
  events.log(fetch, { type = 'retrying', data = data })
  lifecycle.sleepUntil(fetch, 'scheduled', clock.now + args.delayMs)
  if not fetch.renews then return end
  renewal.countTry(fetch.renews, 'retried')
  renewal.noteRetry(fetch, args.error)
  if not renewals.isAwaited(fetch.renews) then lifecycle.cancel(fetch) end
end

-- The attempt goes on, with other credentials or for the next range. With the record that it makes, if credentials must
-- be renewed first; with begun, if it has sent a request; and with gate and unsafe, of the hop at which it goes on.
function outcomes.again(fetch, args, checkpoint, request)
  attempts.disown(fetch)
  record.setCheckpoint(fetch, checkpoint)
  fetch.gate, fetch.unsafe = args.gate, args.unsafe
  local priority = args.begun and 'front' or nil
  if not args.makes then return lifecycle.enqueue(fetch, priority) end
  renewals.await(fetch, { turn = args.turn, priority = priority, getter = args.makes }, request)
end

-- With unsafe, if a request that must not be repeated may have gone out.
function outcomes.interrupted(fetch, args, checkpoint)
  if not lifecycle.interrupt(fetch, args.unsafe) then return end
  record.setCheckpoint(fetch, checkpoint)
  lifecycle.enqueue(fetch, 'front')
end

-- The worker believed that it had lost a fetch which is still its own, as after a failover.
outcomes.abandoned = outcomes.interrupted

local function save(fetch, args, head, body)
  if not args.bodyId then return record.save(fetch) end
  if args.blob then return record.save(fetch, 'response', head) end
  return record.save(fetch, 'response', head, 'body', body)
end

local function settle(fetch, args, values)
  local checkpoint, head, body, request = unpack(values)
  execution.takeReport(fetch, args)
  fetch.sent = args.sent or fetch.sent
  local slot, report = slots.of('fetch', fetch.id), args.pace or {}
  if report.failed or report.turnedAway then setbacks.count(slot.host, report) end
  pace.learn(slot, fetch.attempt.resumedAt, report)
  gate.release('fetch', fetch.id)

  outcomes[args.outcome](fetch, args, checkpoint, request)
  local text = save(fetch, args, head, body)
  if fetch.finishedEvent then events.publishImplied(fetch, text, head) end
  if fetch.renews and fetch.endedAt then renewals.resume(fetch.renews) end
end

-- The fetch was canceled or taken over, or this command was sent again. At most a file and a slot are left.
local function cleanUp(fetch, args)
  if args.blob then record.releaseBlob(fetch, args.blob) end
  if (not fetch or fetch.endedAt) and slots.claim('fetch', args.id, args.turn) then gate.release('fetch', args.id) end
end

return script.writes(function(args, values)
  local fetch = record.load(args.id)
  local isOwner = fetch and fetch.nonce == args.nonce
  if isOwner then
    settle(fetch, args, values)
  else
    cleanUp(fetch, args)
  end
  if args.lateBlob then record.releaseBlob(fetch, args.lateBlob) end
  return args.carrier and execution.carryOn(args.carrier, not isOwner)
end)
