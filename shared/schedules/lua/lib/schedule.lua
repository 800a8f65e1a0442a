-- A schedule's record. `schedules/store.ts` describes the fields.

local function loadSchedule(name)
  local json = call('HGET', K.schedule(name), 'record')
  return json and cjson.decode(json)
end

local function saveSchedule(s)
  call('HSET', K.schedule(s.name), 'record', cjson.encode(s))
end

-- Returns the schedule unless this firing has been dealt with, or belongs to a timing that it no longer has.
local function loadIfDue(name, firing)
  local s = loadSchedule(name)
  return s and s.scheduler == firing.scheduler and (not s.last or s.last.slot < firing.slot) and s
end

local function recordFiring(s, firing, result)
  result.slot, result.at = firing.slot, now
  s.last = result
  saveSchedule(s)
end
