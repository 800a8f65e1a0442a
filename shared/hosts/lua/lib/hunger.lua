-- Sharing the workers' places. A host or pool is hungry while it waits for nothing but one of them.
--@include hosts/lib/slots

-- Set while several hosts are looked at together, so that the first does not take what the others are due.
local stirring = false

-- The workers have more places, which are kept for hosts with nothing running.
local function sparePlaces(lane)
  return getNumber(K.meta(), 'places:' .. lane) - slotCount(lane)
end

-- A host or pool that has something running gets more only from the spare places, and in turn with the others.
local function goesHungry(lane, name)
  local running = runningOn(lane, name)
  if running == 0 or (not stirring and sparePlaces(lane) > 0 and call('EXISTS', K.hungry(lane)) == 0) then return false end
  setScore(K.hungry(lane), name, running)
  return true
end

-- The hungry that tie for fewest places, but no more than there are places for.
local function hungriest(lane, most)
  local names, count = {}, math.min(sparePlaces(lane), most)
  if count <= 0 then return names end
  local page = call('ZRANGE', K.hungry(lane), '0', count - 1, 'WITHSCORES')
  for at = 1, #page, 2 do
    if page[at + 1] ~= page[2] then break end
    names[#names + 1] = page[at]
  end
  return names
end
