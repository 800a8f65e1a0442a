-- Stores a schedule. A timing that has not changed keeps its scheduler, and so its rhythm.
-- args:   record, draft (which has the definition), firstAt (unless it is paused)
-- result: missingUpload, or nothing
local schedules = require('schedules.schedule')
local script = require('redis.script')
local uploads = require('bodies.uploads')

-- A full Redis has already refused the draft, or holds it.
return script.writes(function(args)
  local new = args.record
  local missing = uploads.firstMissing(new.uploads)
  if missing then
    schedules.discardDraft(args.draft)
    return { missingUpload = missing }
  end

  local old = schedules.load(new.name) or { name = new.name }
  schedules.adoptDraft(old, args.draft)
  uploads.hold(new.uploads)
  uploads.release(old.uploads)
  new.last = old.last
  if old.timing == new.timing then
    new.scheduler, new.job = old.scheduler, old.job
  else
    schedules.stop(old)
    schedules.setNextFiring(new, args.firstAt)
  end
  schedules.save(new)
end)
