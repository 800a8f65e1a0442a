-- Puts a scheduled fetch in line when its timer fires.
-- args: id, dueAt
--@include fetches/lib/lifecycle

timerFired('fetch', args.id, args.dueAt)
local f = loadFetch(args.id)
if not f or f.dueAt ~= args.dueAt then return end

f.dueAt = nil
enqueue(f)
saveFetch(f)
