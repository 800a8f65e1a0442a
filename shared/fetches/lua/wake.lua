-- Puts a scheduled fetch in line when its timer fires, or fails one that waited for an answer.
-- args: id, dueAt
--@include fetches/lib/challenge

timerFired('fetch', args.id, args.dueAt)
local f = loadFetch(args.id)
if not f or f.dueAt ~= args.dueAt then return end

f.dueAt = nil
if f.state == 'waiting' then failUnanswered(f, 'No answer came within challengeTimeoutMs') else enqueue(f) end
saveFetch(f)
