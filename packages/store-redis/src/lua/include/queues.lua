-- A queue is a sorted set of the waiting runs that have the same pool, lane, slots and resources, so a
-- node is eligible for all of them or for none. Each lane of a pool lists its queues by their oldest run.

-- Lengths keep any two lists of names apart.
local function sized(name)
  return #name .. ':' .. name .. ':'
end

local function laneKey(pool, lane)
  return PREFIX .. 'lane:' .. sized(pool) .. lane
end

local function queueName(run)
  local name = sized(run.pool) .. sized(run.lane) .. run.slots .. ':'
  for _, resource in ipairs(run.resources) do name = name .. sized(resource) end
  return name
end

local function queueKey(name)
  return PREFIX .. 'queue:' .. name
end
