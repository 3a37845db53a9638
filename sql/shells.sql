-- A shell's distance from its halo's centre in the direction (dx, dy, dz), of any length but zero.
-- Coefficient i + P j + P^2 k, counted from 0, multiplies x^i y^j z^k of the unit vector.
CREATE OR REPLACE MACRO shell_radius(coefficients, dx, dy, dz) AS [
    list_sum([
        _shell.c[_n + 1]
            * pow(_shell.x / _shell.length, _n % _shell.p)
            * pow(_shell.y / _shell.length, _n // _shell.p % _shell.p)
            * pow(_shell.z / _shell.length, _n // (_shell.p * _shell.p))
        FOR _n IN range(len(_shell.c))
    ])
    FOR _shell IN [{
        'c': coefficients::DOUBLE[],
        'p': sqrt(len(coefficients) / 2)::INTEGER,
        'x': dx::DOUBLE, 'y': dy::DOUBLE, 'z': dz::DOUBLE,
        'length': nullif(sqrt(pow(dx, 2) + pow(dy, 2) + pow(dz, 2)), 0)
    }]
][1];
