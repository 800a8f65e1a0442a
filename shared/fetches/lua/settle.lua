-- Ends an execution and frees its slot.
-- args:   id, turn, nonce, step, events, sent, status, error (JSON text), blob,
--         pace: sentAfterMs (when its first request left), fromCache, turnedAway with retryAfterMs, or answered
--         carrier: job and nonce, if its job would go on with another fetch
--         and one `outcome`:
--           ended        with bodyId and size if there is a response, and impliesHeaders if that event is due last
--           waiting      the same, with event and delayMs: `error` is a challenge for the client
--           retry        with delayMs
--           interrupted  with unsafe, if a request that must not be repeated may have gone out
--           abandoned    the execution has lost the fetch, and only its slot and file are left
-- values: the sealed checkpoint, response and small body
-- result: as that of `begin`, for the fetch that the carrier is given
--@include fetches/lib/carrier
--@include hosts/lib/backoff

local f = loadFetch(args.id)
if not f or f.nonce ~= args.nonce then
  if args.blob and not (f and f.blob == args.blob) then discardBlob(args.blob) end
  if (not f or f.endedAt) and claimTurn('fetch', args.id, args.turn) then releaseSlot('fetch', args.id) end
  return args.carrier and offerToCarry(args.carrier, true)
end

local failure = args.error and cjson.decode(args.error)
emitReported(f)
f.sent = args.sent or f.sent

local host, pace = slotOf('fetch', f.id).host, args.pace or {}
local rule = ruleOf('fetch', host)
if pace.sentAfterMs and rule.rate then
  -- Connecting took a while, and the server counts from when the request came.
  call('ZADD', startsOf(host, rule), 'XX', f.attempt.resumedAt + pace.sentAfterMs, integer(args.turn))
elseif pace.fromCache and not pace.sentAfterMs then
  unlogStart(host, rule, args.turn)
end
if pace.turnedAway and host ~= NO_HOST then backOff(host, f.attempt.resumedAt, pace.retryAfterMs) end
if pace.answered then rampUp(host, f.attempt.resumedAt) end
releaseSlot('fetch', f.id)

local keepsResponse = args.outcome == 'waiting' or args.outcome == 'ended'
if keepsResponse and not args.blob then dropBody(f) end
if keepsResponse and args.bodyId then f.bodyId, f.received = args.bodyId, args.size end

if args.outcome == 'waiting' then
  -- The attempt stays open. The challenge and its response become the fetch's end if no answer comes.
  disown(f)
  f.attempt.status = args.status
  saveCheckpoint(f, values[1])
  call('HSET', K.fetch(f.id), 'error', args.error)
  call('HDEL', K.fetch(f.id), 'answer')
  sleepUntil(f, 'waiting', now + args.delayMs)
  emit(f, args.event, args.error)
elseif args.outcome == 'ended' then
  closeAttempt(f, args.status, failure)
  if failure then
    failFetch(f, 'failed', args.error, args.status)
  else
    f.headersEvent = args.impliesHeaders and imply(f, 'headers', '""') or nil
    endFetch(f, 'finished', cjson.encode({ state = 'finished', status = args.status, size = args.size }))
  end
elseif args.outcome == 'retry' then
  closeAttempt(f, args.status, failure)
  dropBody(f)
  f.failures = (f.failures or 0) + 1
  saveCheckpoint(f, values[1])
  emit(f, 'retrying', string.format('{"attempt":%d,"delayMs":%.0f,"error":%s}', #f.attempts + 1, args.delayMs, args.error))
  sleepUntil(f, 'scheduled', now + args.delayMs)
elseif interrupt(f, args.unsafe) then
  saveCheckpoint(f, values[1])
  enqueue(f, 'front')
end

local json = not args.bodyId and saveFetch(f)
  or args.blob and saveFetch(f, 'response', values[2])
  or saveFetch(f, 'response', values[2], 'body', values[3])
if f.finishedEvent then publishImplied(f, json, values[2]) end
return args.carrier and offerToCarry(args.carrier)
