-- Cancels a fetch unless it has ended, and with `delete` removes it too.
-- args:   id, delete
-- result: whether it existed
--@include fetches/lib/lifecycle
--@include fetches/lib/purge

local f = loadFetch(args.id)
if not f or f.deleted then return false end

if not f.endedAt then cancelFetch(f) end
if args.delete and not f.owes then
  purgeFetch(f)
  return true
end
if args.delete then hideFetch(f) end
saveFetch(f)
return true
