-- Stores a new fetch and puts it in line, or to sleep until its time.
-- args:   record (the fields known at acceptance, with delayMs or runAt), limits,
--         fingerprint   of the request, if the record has `once`
--         firing        scheduler and slot, if the record has `schedule`
--         managerStamp  of the settings that the request was merged with, if they may be out of date
-- values: the sealed request
-- result: record; or claimed (by an earlier use of the key); or managerChanged; or a refusal; or nothing for a firing
--         that is over
--@include fetches/lib/create
--@include managers/lib/stamp
--@include schedules/lib/schedule

local f = args.record
local existing = loadFetch(f.id)
if existing then return { record = existing } end
local claimed = f.once and call('GET', K.idempotency(f.once))
if claimed then return { claimed = claimed } end
if args.managerStamp and args.managerStamp ~= stampOf(f.manager) then return { managerChanged = true } end
local schedule = args.firing and loadIfDue(f.schedule, args.firing)
if args.firing and not schedule then return {} end
local refusal = refusalOf(f, args.limits)
if refusal then return refusal end

-- The first write is one that a full Redis refuses, so a refusal leaves nothing behind.
reserveFetch(f)
if f.once then call('SET', K.idempotency(f.once), f.id .. ' ' .. args.fingerprint) end
if schedule then recordFiring(schedule, args.firing, { fetchId = f.id }) end
createFetch(f, values[1])
return { record = f }
