-- Lists the ids that stand in every group of indexes, newest first. Each group skips to the next id that the others
-- could share, so the work follows the smallest of them.
-- args:   groups, before, limit
-- result: ids, and cursor if there may be more

-- Bounds the time of one call; a short page then comes with a cursor.
local MOST_READS = 70000

local width = 0
for _, group in ipairs(args.groups) do width = width + #group end
local rounds = math.max(3, math.floor(MOST_READS / math.max(width, 7)))

local function newest(group, bound)
  local best
  for _, index in ipairs(group) do
    best = call('ZREVRANGEBYLEX', index, bound, best and '(' .. best or '-', 'LIMIT', 0, 1)[1] or best
  end
  return best
end

local ids, bound = {}, args.before and '(' .. args.before or '+'
local candidate, agreed, passed = nil, 0, args.before
for step = 0, rounds * #args.groups do
  local found = newest(args.groups[step % #args.groups + 1], bound)
  if not found then return { ids = listOrNil(ids) } end
  if found ~= candidate then passed, candidate, agreed = candidate or passed, found, 0 end
  agreed = agreed + 1
  bound = '[' .. found
  if agreed == #args.groups then
    if #ids == args.limit then return { ids = ids, cursor = ids[#ids] } end
    ids[#ids + 1] = found
    bound = '(' .. found
  end
end
return { ids = listOrNil(ids), cursor = ids[#ids] == candidate and candidate or passed }
