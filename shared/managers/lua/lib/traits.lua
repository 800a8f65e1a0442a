--@include redis/lib/memory

local traitsSeen = {}

local function isOffline(manager)
  return getField(K.manager(manager), 'offline') == '1'
end

-- Which features a manager's fetches must look into. A feature that is not in use then costs them no round trip.
local function traitsOf(manager)
  traitsSeen[manager] = traitsSeen[manager] or {
    offline = isOffline(manager) or nil,
    tight = isMemoryTight() or nil,
    hasHsts = call('EXISTS', K.hsts(manager)) == 1 or nil,
    hasAnswers = call('EXISTS', K.answers(manager)) == 1 or nil,
    hasCache = call('EXISTS', K.cache('index', manager), K.cache('doomed', manager)) > 0 or nil,
  }
  return traitsSeen[manager]
end
