--@include fetches/lib/lifecycle

-- Ends a waiting fetch with the error that it asked about.
local function failUnanswered(f, why)
  local failure = cjson.decode(call('HGET', K.fetch(f.id), 'error'))
  failure.message = failure.message .. '. ' .. why
  local status = f.attempt.status
  closeAttempt(f, status, failure)
  failFetch(f, 'failed', cjson.encode(failure), status)
end
