--@include fetches/lib/lifecycle
--@include managers/lib/traits

-- Hands an admitted fetch to one execution. A new nonce takes over from an execution that is presumed dead.
-- Returns nothing if there is nothing to run. Else its manager's traits, and as values the record as JSON, the sealed
-- request, checkpoint and answer, and the turn.
local function beginExecution(id, slot, nonce)
  local stored = call('HMGET', K.fetch(id), 'record', 'request', 'checkpoint', 'answer')
  local f = stored[1] and cjson.decode(stored[1])
  local takesOver = f and f.nonce and f.nonce ~= nonce
  if takesOver then
    abortExecution(f)
    interrupt(f, f.unsafe)
    saveFetch(f)
  end
  if f and not f.endedAt and not f.nonce and f.batch and isBatchCanceled(f.batch) then
    cancelFetch(f)
    saveFetch(f)
  end
  if not f or f.endedAt then return releaseSlot('fetch', id) end

  local offline = isOffline(f.manager)
  if not f.nonce then
    -- Since the admission the host may have been paused, have turned us away, or have got a stricter rule.
    if not offline and not clearToSend(f.id, slot, slot.host, takesOver and nonce or slot.turn) then
      releaseSlot('fetch', f.id)
      enqueue(f, (f.attempt or takesOver) and 'front' or nil)
      saveFetch(f)
      return
    end
    f.nonce, f.step = nonce, 0
    setState(f, 'running')
    -- An attempt that waited in another host's line goes on; it does not start again.
    local starts = not f.attempt
    if starts then
      local event = imply(f, 'started', '{"attempt":' .. (f.attempts and #f.attempts + 1 or '1') .. '}')
      f.attempt = { startedAt = now, resumedAt = now, spentMs = 0, event = event }
    end
    f.attempt.resumedAt = now
    stored[1] = saveFetch(f)
    if starts then publishImplied(f, stored[1], '') end
  end

  stored[5] = integer(slot.turn)
  return traitsOf(f.manager), stored
end
