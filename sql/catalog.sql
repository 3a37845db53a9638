-- Rewrite MORIA's and colossus' spellings, such as R200m_bnd_cat or sp-apr-p75, as ours.
CREATE OR REPLACE MACRO _our_spelling(name) AS
    regexp_replace(regexp_replace(regexp_replace(regexp_replace(regexp_replace(
    regexp_replace(regexp_replace(regexp_replace(regexp_replace(regexp_replace(
        lower(trim(name)),
        '^[rm](\d|vir|sp)', '\1'),
        '^(\d+)b($|_)', '\1m\2'),
        '^sp[-_]apr[-_]mn$', 'sp_mean'),
        '^sp[-_]apr[-_]p', 'sp_p'),
        '_bnd(_cat)?$', '_bound'),
        '_all_cat$', '_finder_all'),
        '_bnd_spa$', '_selfbound'),
        '_all_spa$', '_all'),
        '_tcr(_spa)?$', '_tracer'),
        '^(vir|[\d.]+[mc])$', '\1_all');

-- The stored name of a definition or of its alias. An unknown name is an error.
CREATE OR REPLACE MACRO definition_name(name) AS
    CASE WHEN list_contains(known_definitions(), _our_spelling(name)) THEN _our_spelling(name)
    ELSE error(concat(
        'There is no definition ', name, '. ',
        'Did you mean ' || list_min([
            {'distance': damerau_levenshtein(known, _our_spelling(name)), 'known': known}
            FOR known IN known_definitions()
        ]).known || '? ',
        'The known ones are: ', array_to_string(known_definitions(), ', ')
    )) END;

-- Every halo with its boundary and relations under one definition.
CREATE OR REPLACE MACRO catalog(definition_or_alias) AS TABLE
    SELECT
        halos.*,
        definition_name(definition_or_alias) AS definition,
        b.radius, b.mass, coalesce(b.status, 'not_computed') AS status,
        b.is_subhalo, b.parent_id, b.direct_parent_id, b.host_id
    FROM halos
    LEFT JOIN (
        SELECT * FROM _stored_boundaries WHERE definition = definition_name(definition_or_alias)
    ) AS b USING (simulation, snapshot, id);
