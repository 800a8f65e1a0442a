-- How scripts read and write. A call to Redis costs more than most commands do, so fields and scores are read once, and
-- the writes to one key leave as one command when the script ends. `call` first sends what is gathered for its key, so
-- both ways can be mixed, except for a key that is not the first of its command.

local db = {}

-- Lua can unpack only some thousand values.
local MOST_ARGUMENTS = 2000
local FIRST_PAGE = 2
local NONE = {}

-- What this script has read and changed, by key. `fieldsRead` has NONE for a hash that is known to be missing.
local fieldsRead, fieldChanges, scoresRead, scoreChanges = {}, {}, {}, {}
local work = 0

-- How many commands this script has sent. A score that is gathered counts as half of one.
function db.work()
  return work
end

-- Lua would write a large number with an exponent.
function db.integer(number)
  return string.format('%.0f', number)
end

local function send(...)
  work = work + 1
  return redis.call(...)
end

-- The arguments of the commands that are being put together. These lists serve all, since growing a list is slow.
local removed, written = {}, {}

local function sendWords(command, key, words, count)
  for first = 1, count, MOST_ARGUMENTS do
    send(command, key, unpack(words, first, math.min(first + MOST_ARGUMENTS - 1, count)))
  end
end

-- Leaves out a count that has gone down and up again.
local function flushHash(key)
  local changes, read, removals, writes = fieldChanges[key] or NONE, fieldsRead[key] or NONE, 0, 0
  fieldChanges[key], fieldsRead[key] = nil, nil
  for field, value in pairs(changes) do
    if not value then
      removals, removed[removals + 1] = removals + 1, field
    elseif type(value) ~= 'number' then
      writes, written[writes + 1], written[writes + 2] = writes + 2, field, value
    elseif value ~= tonumber(read[field]) then
      writes, written[writes + 1], written[writes + 2] = writes + 2, field, db.integer(value)
    end
  end
  if removals > 0 then sendWords('HDEL', key, removed, removals) end
  if writes > 0 then sendWords('HSET', key, written, writes) end
end

-- Leaves out a member that has come and gone within this script.
local function flushSortedSet(key)
  local changes, read, removals, writes = scoreChanges[key] or NONE, scoresRead[key], 0, 0
  scoreChanges[key], scoresRead[key] = nil, nil
  for member, score in pairs(changes) do
    if score then
      writes, written[writes + 1], written[writes + 2] = writes + 2, score, member
    elseif not (read and read.isWhole and not read.scores[member]) then
      removals, removed[removals + 1] = removals + 1, member
    end
  end
  if removals > 0 then sendWords('ZREM', key, removed, removals) end
  if writes > 0 then sendWords('ZADD', key, written, writes) end
end

function db.flush()
  for key in pairs(fieldChanges) do
    flushHash(key)
  end
  for key in pairs(scoreChanges) do
    flushSortedSet(key)
  end
end

function db.call(command, key, ...)
  if fieldChanges[key] or fieldsRead[key] then flushHash(key) end
  if scoreChanges[key] or scoresRead[key] then flushSortedSet(key) end
  work = work + 1
  return redis.call(command, key, ...)
end

-- Hashes

-- False if there is none. A number that this script has set comes back as a number.
function db.getField(key, field)
  local changed = (fieldChanges[key] or NONE)[field]
  if changed ~= nil then return changed end
  fieldsRead[key] = fieldsRead[key] or {}
  local read = fieldsRead[key]
  if read[field] == nil and read ~= NONE then read[field] = send('HGET', key, field) end
  return read[field] or false
end

-- For a hash that exists only while some feature is in use. One call then answers for all its fields.
function db.getRareField(key, field)
  if fieldsRead[key] == NONE and not fieldChanges[key] then return false end
  fieldsRead[key] = fieldsRead[key] or send('EXISTS', key) == 0 and NONE or {}
  return db.getField(key, field)
end

function db.getNumber(key, field)
  return (db.getField(key, field) or 0) + 0
end

-- False removes it.
function db.setField(key, field, value)
  fieldChanges[key] = fieldChanges[key] or {}
  fieldChanges[key][field] = value
end

function db.addToField(key, field, change)
  fieldChanges[key] = fieldChanges[key] or {}
  local changes = fieldChanges[key]
  changes[field] = (changes[field] or db.getField(key, field) or 0) + change
  return changes[field]
end

-- Sorted sets

-- `scores` are as Redis has them. `head` lists its lowest members, or all if `isWhole`, and those before `at` have
-- changed. `first` and `lowest` are the last answer of `db.first`, for as long as that holds.
local function startReading(key)
  scoresRead[key] = { scores = {}, head = {}, at = 1, isWhole = false, first = false, lowest = 0 }
  return scoresRead[key]
end

-- For a caller who knows that a sorted set has no members, so that it need not be read.
function db.knowEmpty(key)
  if not (scoresRead[key] or scoreChanges[key]) then startReading(key).isWhole = true end
end

-- Nothing or false if it is no member.
function db.getScore(key, member)
  local changed = (scoreChanges[key] or NONE)[member]
  if changed ~= nil then return changed end
  local read = scoresRead[key] or startReading(key)
  if read.scores[member] == nil and not read.isWhole then
    read.scores[member] = tonumber(send('ZSCORE', key, member)) or false
  end
  return read.scores[member]
end

-- False removes it.
function db.setScore(key, member, score)
  local changes, read = scoreChanges[key], scoresRead[key]
  if changes then
    changes[member] = score
  else
    scoreChanges[key] = { [member] = score }
  end
  if read and read.first and (member == read.first or (score and score <= read.lowest)) then read.first = false end
  work = work + 0.5
end

local function readOn(key, read)
  local head, count = read.head, math.max(FIRST_PAGE, #read.head)
  local page = send('ZRANGE', key, #head, #head + count - 1, 'WITHSCORES')
  for at = 1, #page, 2 do
    head[#head + 1], read.scores[page[at]] = page[at], page[at + 1] + 0
  end
  read.isWhole = #page < 2 * count
end

-- The member with the lowest score, and that score. Nothing if the set is empty. In a tie, one that this script has
-- set wins.
function db.first(key)
  local changes, read = scoreChanges[key] or NONE, scoresRead[key] or startReading(key)
  if read.first then return read.first, read.lowest end
  while true do
    if read.at > #read.head and not read.isWhole then readOn(key, read) end
    if changes[read.head[read.at]] == nil then break end
    read.at = read.at + 1
  end
  local first = read.head[read.at]
  local lowest = read.scores[first]
  for member, score in pairs(changes) do
    if score and (not first or score <= lowest) then
      first, lowest = member, score
    end
  end
  read.first, read.lowest = first, lowest
  return first, lowest
end

return db
