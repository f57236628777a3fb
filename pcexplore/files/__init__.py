"""From the bytes of a file to scenarios. Nothing here is needed to understand a method.

A file is read in three stages. Its text is cut into records of keywords and values, whatever they mean. Its keywords
show which format it is in. That format's reader then turns each record into a scenario, so a bad record costs no other.

    sources     `load` and `load_all`: names, paths, folders, archives and uploads
    formats     the table of formats, the advice for files that hold too little for a Pc, and the built-in encounters
    syntax      KVN, XML, JSON and tables, as records
    records     a record's values, as numbers in SI units and as times
    cdm         Conjunction Data Messages
    tables      the tables of Armellin, TraCSS and ESA's Kelvins challenge
    elements    element sets, as TLEs or OMMs, and their closest approach
"""
