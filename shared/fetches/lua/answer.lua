-- Resumes a waiting fetch with the client's answer, or fails it.
-- args:   id, dueAt (names the challenge that is meant), token (names this call), reject
-- values: the sealed answer
-- result: whether the answer was taken
--@include fetches/lib/challenge

local f = loadFetch(args.id)
if f and f.answered == args.token then return true end
if not f or f.state ~= 'waiting' or f.dueAt ~= args.dueAt then return false end

clearTimer('fetch', f.id, f.dueAt)
f.dueAt, f.answered = nil, args.token
if args.reject then
  failUnanswered(f, 'The client rejected the challenge')
else
  call('HSET', K.fetch(f.id), 'answer', values[1])
  call('HDEL', K.fetch(f.id), 'error')
  dropBody(f)
  enqueue(f, 'front')
end
saveFetch(f)
return true
