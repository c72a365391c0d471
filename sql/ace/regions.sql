-- The regions above a summary. Writers store nothing here. An object that was first linked after
-- the regions were found is placed when it is read: with most of its older neighbours, or else in
-- the last region, which is kept for that.

CREATE OR REPLACE VIEW hyperfile.region_leaves AS
SELECT m.summary, m.object, m.region FROM hyperfile.region_members m
LEFT JOIN hyperfile.objects o ON o.id = m.object WHERE m.object < 0 OR o.id IS NOT NULL
UNION ALL
SELECT s.id, o.id, coalesce(
    placed.region, (SELECT max(region) FROM hyperfile.region_tree WHERE summary = s.id))
FROM hyperfile.region_settings r
JOIN hyperfile.summaries s ON s.id = r.summary AND s.attribute IS NOT NULL
JOIN hyperfile.objects o ON NOT EXISTS (
    SELECT FROM hyperfile.region_members m WHERE (m.object, m.summary) = (o.id, s.id)),
LATERAL (
    SELECT t.region FROM (
        SELECT attribute, target FROM hyperfile.pointers WHERE object = o.id
        UNION ALL
        SELECT attribute, object FROM hyperfile.pointers WHERE target = o.id OFFSET 0
    ) link (attribute, other)
    LEFT JOIN hyperfile.region_members m ON (m.object, m.summary) = (link.other, s.id)
    LEFT JOIN hyperfile.region_tree t ON (t.summary, t.region) = (s.id, m.region) AND NOT t.is_navigation
    -- The test of membership is repeated so that, whatever the plan, only newcomers' links are read.
    WHERE (r.all_links OR link.attribute = s.attribute) AND NOT EXISTS (
        SELECT FROM hyperfile.region_members own WHERE (own.object, own.summary) = (o.id, s.id))
    GROUP BY t.region ORDER BY t.region IS NULL, count(*) DESC, t.region LIMIT 1) placed;

CREATE OR REPLACE VIEW hyperfile.regions AS
SELECT s.name AS summary, step.place::integer - 1 AS level, l.object, step.region
FROM hyperfile.summaries s
JOIN hyperfile.region_leaves l ON l.summary = s.id
JOIN hyperfile.region_tree t ON (t.summary, t.region) = (l.summary, l.region),
unnest(t.path) WITH ORDINALITY AS step (region, place);

CREATE OR REPLACE VIEW hyperfile.region_labels AS
SELECT s.name AS summary, t.region, t.level, t.path[t.level] AS parent, t.label, t.is_navigation
FROM hyperfile.summaries s JOIN hyperfile.region_tree t ON t.summary = s.id;

CREATE OR REPLACE VIEW hyperfile.region_links AS
SELECT s.name AS summary, t.region AS source_region, link.target_region, link.links
FROM hyperfile.summaries s JOIN hyperfile.region_tree t ON t.summary = s.id,
unnest(t.targets, t.links) AS link (target_region, links);

CREATE OR REPLACE FUNCTION hyperfile.ace_forget_regions()
RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    DELETE FROM hyperfile.region_members WHERE summary = OLD.summary;
    DELETE FROM hyperfile.region_tree WHERE summary = OLD.summary;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER ace_forget_regions AFTER DELETE ON hyperfile.region_settings
FOR EACH ROW EXECUTE FUNCTION hyperfile.ace_forget_regions();

COMMENT ON VIEW hyperfile.regions IS 'The region of every linked object at each level, for each summary that has regions.';
COMMENT ON COLUMN hyperfile.regions.level IS '0 is the coarsest. A region that is not divided appears again at the levels below.';
COMMENT ON COLUMN hyperfile.regions.object IS 'An id in objects; in a summary of a table, a negative number for a value.';
COMMENT ON VIEW hyperfile.region_labels IS 'Each region, with the level at which it first appears and the region that holds it.';
COMMENT ON VIEW hyperfile.region_links IS 'How many links led between regions with the same parent when they were found.';
COMMENT ON VIEW hyperfile.region_leaves IS 'Internal: the smallest region of every linked object.';
COMMENT ON TABLE hyperfile.region_settings IS 'Internal: the summaries that have regions, and what those are made from.';
COMMENT ON TABLE hyperfile.region_tree IS 'Internal: the rows of region_labels and region_links. A path has a region for every level.';
COMMENT ON TABLE hyperfile.region_members IS 'Internal: the smallest region of each object, as it was found. Deleted objects stay.';
COMMENT ON FUNCTION hyperfile.ace_forget_regions IS 'Internal: deletes the regions of a deleted summary.';
COMMENT ON COLUMN hyperfile.regions.summary IS 'The name of the summary.';
COMMENT ON COLUMN hyperfile.regions.region IS 'The number of the region.';
COMMENT ON COLUMN hyperfile.region_labels.summary IS 'The name of the summary.';
COMMENT ON COLUMN hyperfile.region_labels.region IS 'The number of the region.';
COMMENT ON COLUMN hyperfile.region_labels.level IS 'The level at which it first appears.';
COMMENT ON COLUMN hyperfile.region_labels.parent IS 'The region that holds it.';
COMMENT ON COLUMN hyperfile.region_labels.label IS 'Its name for people.';
COMMENT ON COLUMN hyperfile.region_labels.is_navigation IS 'Whether it gathers the pages that serve navigation.';
COMMENT ON COLUMN hyperfile.region_links.summary IS 'The name of the summary.';
COMMENT ON COLUMN hyperfile.region_links.source_region IS 'The region that the links leave.';
COMMENT ON COLUMN hyperfile.region_links.target_region IS 'The region that they lead to.';
COMMENT ON COLUMN hyperfile.region_links.links IS 'How many links there were.';
