-- Hands an admitted fetch to one execution. A new nonce takes over from an execution that is presumed dead.
-- args:   id, turn, nonce
-- result: record, offline, hasHsts, hasAnswers, hasCache; or nothing if there is nothing to run
-- values: the sealed request, checkpoint and answer
--@include fetches/lib/lifecycle

if not claimTurn('fetch', args.id, args.turn) then return end

local f = loadFetch(args.id)
if f and f.nonce and f.nonce ~= args.nonce then
  abortExecution(f)
  interrupt(f, f.unsafe)
  saveFetch(f)
end
if not f or f.endedAt then return releaseSlot('fetch', args.id) end

if not f.nonce then
  f.nonce, f.step = args.nonce, 0
  setState(f, 'running')
  -- An attempt that waited in another host's line goes on; it does not start again.
  if not f.attempt then
    f.attempt = { startedAt = now, spentMs = 0 }
    emit(f, 'started', '{"attempt":' .. #(f.attempts or {}) + 1 .. '}')
  end
  f.attempt.resumedAt = now
  saveFetch(f)
end

return {
  record = f,
  offline = isOffline(f),
  hasHsts = call('EXISTS', K.hsts(f.manager)) == 1,
  hasAnswers = call('EXISTS', K.answers(f.manager)) == 1,
  hasCache = call('EXISTS', K.cache('index', f.manager), K.cache('doomed', f.manager)) > 0,
}, call('HMGET', K.fetch(f.id), 'request', 'checkpoint', 'answer')
