-- A call to Redis costs more than most commands do. So fields are read once, and writes to one key are gathered into
-- one command. `call` first sends what is gathered for its key, which makes both ways of access safe to mix, except
-- for a key that is not the first of its command.

-- Lua can unpack only some thousand values.
local MOST_ARGUMENTS = 2000

local send = redis.call
local knownFields, changedFields, changedMembers = {}, {}, {}
local hasWritten = false

local function integer(number)
  return string.format('%.0f', number)
end

local function sendInSlices(command, key, list)
  for first = 1, #list, MOST_ARGUMENTS do
    send(command, key, unpack(list, first, math.min(first + MOST_ARGUMENTS - 1, #list)))
  end
end

local function flushKey(key)
  local fields, members = changedFields[key], changedMembers[key]
  knownFields[key], changedFields[key], changedMembers[key] = nil, nil, nil
  if not (fields or members) then return end
  local kept, removed, count = {}, {}, 0
  for name, value in pairs(fields or members) do
    if value then
      if type(value) == 'number' then value = integer(value) end
      if fields then kept[count + 1], kept[count + 2] = name, value else kept[count + 1], kept[count + 2] = value, name end
      count = count + 2
    else
      removed[#removed + 1] = name
    end
  end
  if removed[1] then sendInSlices(fields and 'HDEL' or 'ZREM', key, removed) end
  sendInSlices(fields and 'HSET' or 'ZADD', key, kept)
  hasWritten = true
end

local function flushAll()
  for key in pairs(changedFields) do flushKey(key) end
  for key in pairs(changedMembers) do flushKey(key) end
end

local function call(command, key, ...)
  if knownFields[key] or changedMembers[key] then flushKey(key) end
  return send(command, key, ...)
end

local function tableAt(tables, key)
  local made = {}
  tables[key] = made
  return made
end

-- False if there is none. A number that this script has set comes back as a number.
local function getField(key, field)
  local known = knownFields[key] or tableAt(knownFields, key)
  if known[field] == nil then known[field] = send('HGET', key, field) end
  return known[field]
end

local ALL_ABSENT = { __index = function() return false end }

-- For a hash that exists only while some feature is in use. One call then answers for all its fields.
local function getRareField(key, field)
  local known = knownFields[key]
  if known and known[field] == false then return false end
  if not known and send('EXISTS', key) == 0 then knownFields[key] = setmetatable({}, ALL_ABSENT) end
  return getField(key, field)
end

-- This and `addToField` run dozens of times for a fetch, so they do their common case without a further call.
local function getNumber(key, field)
  local known = knownFields[key]
  return (known and known[field] or getField(key, field) or 0) + 0
end

-- False removes it. A script's first write is never held back, since a full Redis refuses that one or none.
local function setField(key, field, value)
  local known, changed = knownFields[key] or tableAt(knownFields, key), changedFields[key] or tableAt(changedFields, key)
  known[field], changed[field] = value, value
  if not hasWritten then flushKey(key) end
end

local function addToField(key, field, change)
  local changed = changedFields[key]
  local sum = (changed and changed[field] or getNumber(key, field)) + change
  if changed then
    knownFields[key][field], changed[field] = sum, sum
    return sum
  end
  setField(key, field, sum)
  return sum
end

-- For a sorted set. False removes it.
local function setScore(key, member, score)
  local changed = changedMembers[key] or tableAt(changedMembers, key)
  changed[member] = score
  if not hasWritten then flushKey(key) end
end
