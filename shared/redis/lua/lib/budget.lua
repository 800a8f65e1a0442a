-- Redis serves nobody else while a script runs, so each phase of a script has a budget of a few milliseconds. A loop
-- whose length a caller or a server chooses stops when that is spent, and leaves the rest to a later script.
--
-- It counts work and not time, since Redis's clock does not move in a script. A unit is about one command.
local db = require('redis.db')

local budget = {}

local UNITS = 600
local BYTES_PER_UNIT = 1024

local spentAt = UNITS

-- For work that `db` does not see.
function budget.spend(units)
  spentAt = spentAt - units
end

-- For a list of values that were read and may be many or large. Returns the list.
function budget.spendOn(values)
  local bytes = 0
  for at = 1, #values do
    if values[at] then bytes = bytes + #values[at] end
  end
  spentAt = spentAt - #values / 4 - bytes / BYTES_PER_UNIT
  return values
end

function budget.isSpent()
  return db.work() >= spentAt
end

-- With `times`, it is so many times the usual one.
function budget.renew(times)
  spentAt = db.work() + UNITS * (times or 1)
end

return budget
