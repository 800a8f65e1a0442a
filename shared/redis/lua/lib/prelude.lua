-- Stands before every script. A script reads `args` (JSON) and `values` (binary), and returns a result for JSON and,
-- if it has any, a list of binary values. Each is safe to run twice: a command whose reply was lost is sent again.
--@include redis/lib/buffer

local args, values

local clock = send('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
local nowText = integer(now)

local owed, lastSteps, closingSteps = {}, {}, {}

-- A script cannot call BullMQ. It records the effect, for the caller or else the sweeper.
local function owe(effect)
  setScore(K.outbox(), effect, nowText)
  owed[#owed + 1] = effect
end

-- Nor can it call the body store.
local function discardBlob(name)
  call('ZADD', K.trash(), nowText, name)
end

-- An empty table would be encoded as an object.
local function listOrNil(list)
  if list and #list > 0 then return list end
end

-- Any name as JSON, for texts that are cheaper to join than to encode.
local quoted = setmetatable({}, {
  __index = function(known, name)
    known[name] = cjson.encode(name)
    return known[name]
  end,
})

local function nextNumber(counter)
  return addToField(K.meta(), counter, 1)
end

-- For work that is done once for a whole group of runs.
local function atEnd(step)
  lastSteps[#lastSteps + 1] = step
end

-- For work that must follow all other.
local function atClose(step)
  closingSteps[#closingSteps + 1] = step
end

-- Runs the script for each of a group of callers. One that fails keeps its writes so far, as a lone script would.
-- A result that depends on the steps at the end is returned as a function, which is called after them.
local function runGroup(script)
  local outcomes, returned, taken, failure = {}, {}, 1, nil
  local function record(i, succeeded, result, list)
    outcomes[i] = succeeded and { result = result } or { failure = type(result) == 'table' and result.err or tostring(result) }
    returned[i] = list or {}
  end
  local function takeSteps(steps)
    while #steps > 0 do
      local succeeded, cause = pcall(table.remove(steps, 1))
      if not succeeded then failure = cause end
    end
  end

  for i, run in ipairs(cjson.decode(ARGV[1])) do
    args, values = run[1], {}
    for at = 1, run[2] do values[at] = ARGV[taken + at] end
    taken = taken + run[2]
    record(i, pcall(script))
  end
  takeSteps(lastSteps)
  for i, outcome in ipairs(outcomes) do
    if type(outcome.result) == 'function' then record(i, pcall(outcome.result)) end
  end
  takeSteps(lastSteps)
  takeSteps(closingSteps)
  flushAll()
  if failure then error(failure) end
  return { cjson.encode({ outcomes = outcomes, owed = listOrNil(owed), now = now }), returned }
end
