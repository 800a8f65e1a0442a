-- The only module that touches a schedule's hash. `schedules/record.ts` describes its fields.
local clock = require('redis.clock')
local db = require('redis.db')
local json = require('redis.json')
local keys = require('redis.keys')
local outbox = require('jobs.outbox')
local timers = require('admission.timers')

local schedules = {}

-- How long a worker has to make a firing's fetch, before another is asked to.
local FIRING_MS = 5000

local function decoded(name, field)
  local text = db.getField(keys.schedule(name), field)
  return text and json.decode(text)
end

function schedules.load(name)
  return decoded(name, 'record')
end

function schedules.save(schedule)
  db.setField(keys.schedule(schedule.name), 'record', json.encode(schedule))
  db.setScore(keys.schedules, schedule.name, '0')
end

-- Gives a schedule the definition of a draft. Its record must then be saved. Without the draft, nothing changes.
function schedules.adoptDraft(schedule, id)
  local key, draft = keys.schedule(schedule.name), keys.scheduleDraft(id)
  assert(db.call('PERSIST', draft) == 1, 'The draft of the schedule has expired')
  local firing = db.getField(key, 'next')
  db.call('RENAME', draft, key)
  db.setField(key, 'next', firing)
end

function schedules.discardDraft(id)
  db.call('UNLINK', keys.scheduleDraft(id))
end

-- Nothing if it is paused, or if the firing that is stored belongs to a timing that it no longer has.
function schedules.nextFiring(schedule)
  local firing = decoded(schedule.name, 'next')
  return firing and firing.scheduler == schedule.scheduler and firing or nil
end

-- Without a time it has none.
function schedules.setNextFiring(schedule, slot)
  db.setField(
    keys.schedule(schedule.name),
    'next',
    slot and json.encode({ scheduler = schedule.scheduler, slot = slot }) or false
  )
  timers.set('schedule ' .. schedule.name, slot)
end

-- For a schedule whose timer has fired. Returns the firing, which only Node can carry out.
function schedules.takeFiring(name)
  local schedule = schedules.load(name)
  local firing = schedule and schedules.nextFiring(schedule)
  if not firing then return nil end
  timers.set('schedule ' .. name, clock.now + FIRING_MS)
  return { name = name, scheduler = firing.scheduler, slot = firing.slot }
end

-- Ends the firings of a schedule's present timing.
function schedules.stop(schedule)
  if schedule.scheduler and not schedules.nextFiring(schedule) then
    outbox.dropOldScheduler(schedule.scheduler, schedule.job)
  end
  schedules.setNextFiring(schedule, nil)
end

function schedules.remove(schedule)
  schedules.stop(schedule)
  db.call('DEL', keys.schedule(schedule.name))
  db.setScore(keys.schedules, schedule.name, false)
end

return schedules
